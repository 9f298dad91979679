"""A turbine's curve from a file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from bidgym.data.reading.containers.loading import load_sheets
from bidgym.data.reading.layout.names import listed, squash
from bidgym.data.reading.layout.numbers import read_numbers
from bidgym.data.reading.options import ReadOptions
from bidgym.errors import InputError


def read_curve(path: str | Path, *, coefficients: bool = False, decimal: str | None = None) -> pd.Series:
    """Power (in any unit) or, with `coefficients`, c_p, indexed by the first column: wind speed in m/s."""
    sheet = next(load_sheets(path, ReadOptions()))
    pattern = "cp|.*coefficient" if coefficients else "(?!.*coefficient).*(power|output)"
    named = [at for at, header in enumerate(sheet.headers) if at and re.match(pattern, squash(header))]
    if not named and len(sheet.headers) != 2:
        raise InputError(
            f"{path} has the columns {listed(sheet.headers)}. A curve needs the wind speed in m/s first, "
            f"then a column headed {'cp' if coefficients else 'power'}."
        )
    columns = (0, named[0] if named else 1)
    speeds, values = (read_numbers(sheet, column, decimal)[0] for column in columns)
    for column, numbers in zip(columns, (speeds, values), strict=True):
        if (absent := np.isnan(numbers)).any():
            raise sheet.fault(int(absent.argmax()), column, "is missing. Fill it in or remove the row.")
    return pd.Series(values, index=speeds, name=str(path))
