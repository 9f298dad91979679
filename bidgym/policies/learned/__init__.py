"""Policies with trained weights, and the files that hold them."""
