"""Tables, readers, bundled data, forecasts and scenarios."""
