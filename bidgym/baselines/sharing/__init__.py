"""Valuing coalitions of assets, and splitting what they earn."""
