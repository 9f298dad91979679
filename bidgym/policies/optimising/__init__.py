"""Policies that solve a programme on what is known at the time."""
