"""Settling a real plant's recorded trades and meter readings, and setting them against the optimum."""
