"""Benchmarks, statistics, reports, training runs and the papers' case studies."""
