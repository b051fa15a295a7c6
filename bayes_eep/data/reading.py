"""Read files into a table."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from bayes_eep.data.frame import as_frame
from bayes_eep.data.options import ReadOptions, name_list


@dataclass(frozen=True)
class Inspection:
    frame: pd.DataFrame

    def to_dict(self) -> dict[str, Any]:
        columns = {name: {"count": int(x.count()), "mean": float(x.mean())} for name, x in self.frame.items()}
        return {"rows": len(self.frame), "columns": columns}


def inspect(paths: Any, **keywords: Any) -> Inspection:
    options = ReadOptions.from_keywords(keywords)
    table = pd.read_csv(paths[0] if isinstance(paths, list | tuple) else paths)
    if table.columns[0] in ("time", "date"):
        table.index = pd.to_datetime(table.pop(table.columns[0]))
    frame = as_frame(table)
    return Inspection(frame[name_list(options.columns, frame.columns) or frame.columns])


def read(paths: Any, **keywords: Any) -> pd.DataFrame:
    return inspect(paths, **keywords).frame
