"""From a sheet's cells to its header, rows, columns, numbers and units."""
