"""Scoring policies against the exact optimum."""
