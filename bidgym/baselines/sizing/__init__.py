"""Choosing capacities."""
