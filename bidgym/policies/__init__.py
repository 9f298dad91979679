"""Policies: how a plant bids and is dispatched."""
