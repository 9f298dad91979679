"""Building and solving mixed-integer linear programmes. Nothing here knows about plants."""
