"""Firm power: its constraints, and a search over the periods of a day."""
