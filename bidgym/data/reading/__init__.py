"""Users' files as canonical tables."""

from bidgym.data.reading.api import Source, read_table
from bidgym.data.reading.options import ReadOptions

__all__ = ["ReadOptions", "Source", "read_table"]
