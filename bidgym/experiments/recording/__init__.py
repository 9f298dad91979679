"""A policy's play as a dataset for offline learning."""
