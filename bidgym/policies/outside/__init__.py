"""Agents that were written against an environment, as policies."""
