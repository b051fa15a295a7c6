import os
import platform
import subprocess
import sys

import pytest

PROGRAM = """
import re, numba, numpy as np
from bayes_eep.copulas import loops
from bayes_eep.copulas.variants import pairs

@numba.njit(error_model="numpy")
def run(family, constants, work):
    loops.values(family, constants, work, (0, 32), (64, 96, 128), 32)

work, (family, constants, _) = np.linspace(0.01, 0.99, 160), pairs(4, 0.5)
run(family[0], constants[0], work)
code = run.inspect_asm(run.signatures[0])
patterns = r"vfmadd...pd.*ymm", r"vfmadd...sd", "zmm", r"\\b(exp|log)\\b"
print(*(len(re.findall(pattern, code)) for pattern in patterns))
print(repr(float(work[64:].sum())))
"""


def compiled_for(**variables):
    done = subprocess.run(
        [sys.executable, "-c", PROGRAM],
        env=os.environ | variables,
        capture_output=True,
        text=True,
        check=True,
    )
    counts, total = done.stdout.splitlines()
    return list(map(int, counts.split())), float(total)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="AVX2 is an x86 extension")
def test_kernels_are_vector_code_and_agree_with_avx2_alone():
    (packed, scalar, wider, library_calls), total = compiled_for(
        NUMBA_CPU_NAME="haswell", NUMBA_CPU_FEATURES=""
    )
    assert packed > 1000
    assert scalar < packed / 20
    assert wider == library_calls == 0
    assert total == pytest.approx(compiled_for()[1], rel=1e-12)
