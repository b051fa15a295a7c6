import gzip
import subprocess
import sys

import pandas as pd
import pytest

from bayes_eep.data import limits
from bayes_eep.data.reading import read
from bayes_eep.errors import InputError


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "a.csv").open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match=r"limit is 500 MiB.*GiB of memory"):
        read(tmp_path / "a.csv")


def test_a_compressed_file_counts_as_unpacked(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 2**22)
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"1,2\n" * 2**21))
    with pytest.raises(InputError, match=r"unpacked file.*of memory"):
        read(tmp_path / "a.gz")


def test_too_many_rows(tmp_path, monkeypatch):
    (tmp_path / "a.csv").write_bytes(b"1\n" * (limits.MAX_ROWS + 1))
    with pytest.raises(InputError, match=r"5,000,001 rows.*GiB of memory"):
        read(tmp_path / "a.csv")
    monkeypatch.setattr(limits, "MAX_ROWS", 2)
    pd.DataFrame({"a": [1, 5, 2]}).to_parquet(tmp_path / "a.parquet")
    with pytest.raises(InputError, match="3 rows"):
        read(tmp_path / "a.parquet")


@pytest.mark.skipif(sys.platform != "linux", reason="address space is capped only on Linux")
def test_a_cap_on_memory_is_respected(tmp_path):
    (tmp_path / "a.csv").write_bytes(b"1,2,3,4,5,6,7,8,9,0,1,2,3,4,5\n" * 3_000_000)
    (tmp_path / "b.csv").write_text("a\n1\n5\n")
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))\n"
        "import sys; from bayes_eep.data.reading import read; print(len(read(sys.argv[1]))); "
        "read(sys.argv[2])"
    )
    command = [sys.executable, "-c", code, tmp_path / "b.csv", tmp_path / "a.csv"]
    result = subprocess.run(command, capture_output=True, text=True, check=False)
    assert result.stdout.strip() == "2"
    assert "memory that is free. It would need about" in result.stderr.splitlines()[-1]
