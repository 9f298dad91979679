"""Users' files as canonical tables.

A file passes through `containers` (bytes to a `Sheet` of cells), `sources` (whose layout it is), `layout` (which rows
and columns), `time` (when each row is), and `blocks` (resampling and joining).
"""

from bidgym.data.reading.api import read_table
from bidgym.data.reading.conversion import convert_files
from bidgym.data.reading.curves import read_curve
from bidgym.data.reading.files import Source
from bidgym.data.reading.inspection import Inspection, inspect_file
from bidgym.data.reading.options import ReadOptions
from bidgym.lazy import submodules

__all__ = ["Inspection", "ReadOptions", "Source", "convert_files", "inspect_file", "read_curve", "read_table"]

__getattr__ = submodules(__name__)
