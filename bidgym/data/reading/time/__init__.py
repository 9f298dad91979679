"""From a sheet's dates and clock times to a regular grid in UTC."""
