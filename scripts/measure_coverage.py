"""Remake the table in docs/results.md of how often the 95% intervals hold."""

from pages import put_table

import bidgym
from bidgym.experiments.bench.statistics import coverage
from bidgym.progress import show_progress

SYSTEMS = ("wind-pv", "wind-pv-battery", "wind-csp", "wind-solar-pumped", "wind-hydro", "hydro-smelter", "heftcom24-v1")
POLICIES = ("rule", "newsvendor", "forecast-milp")
SAMPLE_WEEKS = (13, 4)


def cells(system: str) -> list[str]:
    result = bidgym.bench(system, split="all", time_limit=3)
    naive = result.daily_profit("naive")[0].sum(axis=1)

    def cell(name: str) -> str:
        gain = result.daily_profit(name)[0].sum(axis=1) - naive
        return ", ".join(f"{coverage(gain, result.oracle.bounds - naive, weeks):.0%}" for weeks in SAMPLE_WEEKS)

    return [cell(name) if name in result.runs else "" for name in POLICIES]


if __name__ == "__main__":
    with show_progress():
        put_table("coverage", ["", *(f"`{name}`" for name in POLICIES)], [[each, *cells(each)] for each in SYSTEMS])
