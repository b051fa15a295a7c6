"""Data in memory as the table that a model takes."""

from typing import Any

import pandas as pd


def as_frame(data: Any) -> pd.DataFrame:
    """A new float table with unique string names."""
    frame = data.to_pandas() if hasattr(data, "to_pandas") else data
    return pd.DataFrame(frame).select_dtypes("number").astype(float).rename(columns=str).copy()
