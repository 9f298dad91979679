"""Remake the tables in docs/results.md on stacked markets. BIDGYM_EXTERNAL_DATA names the folder of observed data."""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pages import put_table

import bidgym
from bidgym.data.table import Table
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.statistics import blocks, difference_interval
from bidgym.experiments.sweep import run_sweep
from bidgym.progress import show_progress

BATTERY = Path(__file__).parents[1] / "examples" / "stacked-battery.toml"
POLICIES = ("rule", "forecast-milp", "mpc", "gradient")
AFRR, AUCTIONS = ("afrr_up", "afrr_down"), ("ida1", "ida2", "ida3")


class Study(NamedTuple):
    title: str
    plant: Plant
    file: str
    period: tuple[str, str]
    """The first day, and the day after the last."""
    stages: dict[str, tuple[str, ...]]
    """The products beside day-ahead energy, from none to all."""
    options: dict[str, Any]


def studies() -> list[Study]:
    # The day-ahead auction was hourly until October 2025.
    battery = bidgym.load_plant(BATTERY, {"market.auction_minutes": 60})
    hybrid = replace(bidgym.load_plant("wind-pv-battery"), market=battery.market, products=battery.products)
    return [
        Study(
            title="Battery, Germany",
            plant=battery,
            file="germany_15min_2023_2025",
            period=("2024-01-01", "2025-01-01"),
            stages={"none": (), "FCR": ("fcr",), "FCR and aFRR": ("fcr", *AFRR)},
            options={},
        ),
        Study(
            title="Battery, Denmark",
            plant=battery.with_settings({"reserve.block_hours": 1}),
            file="denmark_dk1_15min_2025_2026",
            period=("2025-03-10", "2026-02-01"),
            stages={"none": (), "aFRR": AFRR, "intraday": AUCTIONS, "aFRR and intraday": AFRR + AUCTIONS},
            options={},
        ),
        Study(
            title="Wind, PV and battery, Germany",
            plant=hybrid,
            file="germany_15min_2023_2025",
            period=("2024-09-08", "2025-03-04"),
            stages={"none": (), "intraday": AUCTIONS},
            options={"rescale": True},
        ),
    ]


def same_days(study: Study, folder: Path) -> Table:
    """The study's period, on Central European standard time. A day that any stage would skip is skipped by all."""
    table = bidgym.read_table(folder / f"{study.file}.csv.gz")
    start, end = (pd.Timestamp(day, tz="Etc/GMT-1") for day in study.period)
    frame = table.frame[(table.frame.index >= start) & (table.frame.index < end)].copy()
    incomplete = frame.filter(regex="^activation_").isna().any(axis=1)
    frame.loc[incomplete, "price_da"] = float("nan")
    return replace(table, frame=frame)


def run(study: Study, folder: Path) -> dict[str, Benchmark]:
    table, results = same_days(study, folder), {}
    for stage, names in study.stages.items():
        plant = replace(study.plant, products=[each for each in study.plant.products if each.name in names])
        options = {"gaps": "skip", "split_by": "weeks", **study.options}
        (cell,) = run_sweep([plant], POLICIES, seeds=1, data=table, **options).cells
        results[stage] = cell.benchmark
    if len({tuple(result.episodes.dates) for result in results.values()}) > 1:
        sys.exit(f"{study.title}: its stages have different test days.")
    return results


def thousands(money: float, sign: str = "") -> str:
    return f"{money / 1000:{sign}z,.0f}".replace("-", "−")


def leaderboard_cell(result: Benchmark, name: str) -> str:
    row = result.policies[name]
    low, high = row["capture_interval"]
    capture = (
        f"{row['capture']:z.0%} ({low:z.0%} to {high:z.0%})"
        if name in (*POLICIES, "naive")
        else f"{row['capture']:.0%}"
    )
    return f"{thousands(row['profit'])}; {capture}"


def best_policy(result: Benchmark) -> str:
    return max(POLICIES, key=lambda name: result.policies[name]["profit"])


def added(stage: Benchmark, none: Benchmark, first: str, second: str) -> str:
    """What `first` earns with the products beyond `second` without them, with a paired 95% interval."""
    ours, theirs = blocks(stage.daily_profit(first)), blocks(none.daily_profit(second))
    low, high = difference_interval(ours, theirs, 0)
    return f"{thousands(ours.sum() - theirs.sum(), '+')} ({thousands(low)} to {thousands(high)})"


def gains(title: str, results: dict[str, Benchmark]) -> list[list[str]]:
    none, rows = results["none"], []
    for stage, result in results.items():
        best = best_policy(result)
        if result is none:
            cells = [thousands(none.policies[name]["profit"]) for name in ("oracle", "asset-backed", best)]
        else:
            pairs = ("oracle", "oracle"), ("asset-backed", "asset-backed"), (best, best_policy(none))
            cells = [added(result, none, *pair) for pair in pairs]
        rows.append([title * (result is none), stage, *cells, f"`{best}`"])
    return rows


def main() -> None:
    folder = Path(os.environ.get("BIDGYM_EXTERNAL_DATA", "")) / "markets"
    if not folder.is_dir():
        sys.exit(f"There is no {folder}. Set BIDGYM_EXTERNAL_DATA to the folder that holds it.")
    with show_progress():
        results = {study.title: run(study, folder) for study in studies()}
    whole = [list(stages.values())[-1] for stages in results.values()]
    rows = [
        [f"`{name}`", *(leaderboard_cell(each, name) for each in whole)]
        for name in ("oracle", "asset-backed", *POLICIES, "naive")
    ]
    rows.append(["Test weeks", *(str(len(each.episodes)) for each in whole)])
    rows.append(["Solver fallbacks", *(str(each.table["fallbacks"].sum()) for each in whole)])
    put_table("stacked", ["", *results], rows)
    headings = ["", "Products", "`oracle`", "`asset-backed`", "The best real policy", "Which is"]
    put_table("products", headings, [row for title, stages in results.items() for row in gains(title, stages)])
    for title, stages in results.items():
        for stage, result in stages.items():
            print(f"\n{title}, {stage}\n{result.ledger.round()}", *result.notes, sep="\n")


if __name__ == "__main__":
    main()
