"""Exact optimisation: the MILP builder, constraint blocks, the oracle and stochastic programmes."""
