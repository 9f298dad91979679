"""Tomorrow's offer for a real plant."""
