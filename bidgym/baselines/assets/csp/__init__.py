"""A concentrating solar plant: its constraints, cuts for a shared line, and a search of its own."""
