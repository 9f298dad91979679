"""A hydro station: its constraints, as a balance of water or of energy, and a method for cascades."""
