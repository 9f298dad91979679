"""A concentrating solar plant: its constraints, starts and stops, cuts for a shared line, and a search of its own."""
