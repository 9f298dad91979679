"""Remake the tables in docs/results.md on stacked markets. BIDGYM_EXTERNAL_DATA names the folder of observed data.

Name `simplified` or `as-sold` to remake only the tables of that game.
"""

import os
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
from pages import put_table

import bidgym
from bidgym.data.series import Array
from bidgym.data.table import Table
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.statistics import blocks, difference_interval
from bidgym.experiments.sweep import run_sweep
from bidgym.progress import show_progress

BATTERY = Path(__file__).parents[1] / "examples" / "stacked-battery.toml"
PLAIN_POLICIES = ("rule", "forecast-milp", "mpc")
POLICIES = (*PLAIN_POLICIES, "gradient")
ON_THE_WHOLE_PLANT = (*PLAIN_POLICIES, "lookahead", "gradient")
"""`lookahead` takes seconds a day, so it plays only the stage with all products."""
AFRR, AUCTIONS = ("afrr_up", "afrr_down"), ("ida1", "ida2", "ida3")
SIMPLIFIED = {"reserve.lot": 0, "reserve.pay": "cleared", "reserve.automatic": False, "fcr.energy_hours": 0.25}
DANISH_PERIOD = ("2025-03-10", "2026-02-01")
DANISH_TERMS = {"reserve.block_hours": 1, "reserve.pay": "cleared", "reserve.closes": "07:30"}


class NeverMoves(bidgym.Policy):
    """Sells 9.5 MW of upward reserve, and leaves the battery's set point at 0."""

    jax = True

    def offer(self, gate: Gate, view: BidView) -> Array:
        return view.xp.zeros_like(view.price_forecast) + 9.5 * (gate.product == "afrr_up")

    def dispatch(self, view: DispatchView) -> Decision:
        return {"battery": 0.0}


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
    battery = bidgym.load_plant(BATTERY, {"market.auction_minutes": 60} | SIMPLIFIED)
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
            period=DANISH_PERIOD,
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


def same_days(file: str, period: tuple[str, str], folder: Path) -> Table:
    """A period of a table, on Central European standard time. A day that any stage would skip is skipped by all."""
    table = bidgym.read_table(folder / f"{file}.csv.gz")
    start, end = (pd.Timestamp(day, tz="Etc/GMT-1") for day in period)
    frame = table.frame[(table.frame.index >= start) & (table.frame.index < end)].copy()
    incomplete = frame.filter(regex="^activation_").isna().any(axis=1)
    frame.loc[incomplete, "price_da"] = float("nan")
    return replace(table, frame=frame)


def run(study: Study, folder: Path) -> dict[str, Benchmark]:
    table, results = same_days(study.file, study.period, folder), {}
    for stage, names in study.stages.items():
        plant = replace(study.plant, products=[each for each in study.plant.products if each.name in names])
        options = {"gaps": "skip", "split_by": "weeks", **study.options}
        policies = ON_THE_WHOLE_PLANT if stage == list(study.stages)[-1] else POLICIES
        (cell,) = run_sweep([plant], policies, seeds=1, data=table, **options).cells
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
        if name in (*ON_THE_WHOLE_PLANT, "naive")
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


def german_auctions(folder: Path) -> Table:
    """January to August 2024 with marginal prices, on the local clock, so that summer's blocks are the market's too."""
    table = bidgym.read_table([folder / "germany_15min_2023_2025.csv.gz", folder / "germany_afrr_marginal_2024.csv.gz"])
    local = table.frame.tz_convert("Europe/Berlin").loc["2024-01-01":"2024-08-31"]
    # The hour that spring leaves out becomes a gap, and that day is skipped.
    frame = local.tz_localize(None).tz_localize("Etc/GMT-1").tz_convert("UTC").asfreq("15min")
    return replace(table, frame=frame)


def both_games(plant: Plant, simplified: dict[str, Any], table: Table) -> list[Benchmark]:
    """The simplified game, and reserve as it is sold, on the same days."""
    results = []
    for game in (plant.with_settings(simplified), plant):
        (cell,) = run_sweep([game], PLAIN_POLICIES, data=table, time_limit=20, gaps="skip", split_by="weeks").cells
        results.append(cell.benchmark)
        print(
            f"\n{cell.benchmark.ledger.round()}\n{cell.benchmark.reserves.round(2).to_string()}",
            *cell.benchmark.notes,
            sep="\n",
        )
    return results


def never_moves(result: Benchmark) -> str:
    profit = bidgym.rollout(result.plant, result.episodes, NeverMoves()).sum()
    return f"{thousands(profit)}; {profit / result.policies['asset-backed']['profit']:,.0%}".replace("-", "−")


def taken_off(simplified: Benchmark, as_sold: Benchmark, name: str) -> str:
    share = as_sold.policies[name]["profit"] / simplified.policies[name]["profit"] - 1
    return f"{added(as_sold, simplified, name, name)}; {share:+.0%}".replace("-", "−")


def as_sold_tables(folder: Path) -> None:
    germany = bidgym.load_plant(BATTERY, {"market.auction_minutes": 60, "intraday.count": 0})
    denmark = germany.with_settings({"fcr.count": 0} | DANISH_TERMS)
    as_before = {name: value for name, value in SIMPLIFIED.items() if not name.startswith("fcr")}
    danish_days = same_days("denmark_dk1_15min_2025_2026", DANISH_PERIOD, folder)
    games = {
        "Germany": both_games(germany, SIMPLIFIED, german_auctions(folder)),
        "Denmark": both_games(denmark, as_before | {"reserve.closes": "09:00"}, danish_days),
    }
    rows = [
        [
            f"`{name}`",
            *(cell for old, new in games.values() for cell in (leaderboard_cell(new, name), taken_off(old, new, name))),
        ]
        for name in ("oracle", "asset-backed", *PLAIN_POLICIES)
    ]
    rows.append(["Test weeks", *(cell for _, new in games.values() for cell in (str(len(new.episodes)), ""))])
    headings = [heading for market in games for heading in (market, "Against the simplified game")]
    put_table("as-sold", ["", *headings], rows)
    print("A battery that never moves, in Denmark:", *map(never_moves, games["Denmark"]))


def stacked_table(results: dict[str, Benchmark]) -> None:
    """A column for each plant, and one for its bets if it has intraday auctions."""
    names = "oracle", "asset-backed", *ON_THE_WHOLE_PLANT, "naive"
    columns = [["", *(f"`{name}`" for name in names), "Test weeks", "Solver fallbacks"]]
    for title, result in results.items():
        counts = len(result.episodes), result.table["fallbacks"].sum()
        columns.append([title, *(leaderboard_cell(result, name) for name in names), *map(str, counts)])
        if result.plant.auctions:
            columns.append(["Of which bets", *(thousands(result.policies[name]["bets"]) for name in names), "", ""])
    headings, *rows = zip(*columns, strict=True)
    put_table("stacked", headings, rows)


def simplified_tables(folder: Path) -> None:
    results = {study.title: run(study, folder) for study in studies()}
    stacked_table({title: list(stages.values())[-1] for title, stages in results.items()})
    headings = ["", "Products", "`oracle`", "`asset-backed`", "The best real policy", "Which is"]
    put_table("products", headings, [row for title, stages in results.items() for row in gains(title, stages)])
    for title, stages in results.items():
        for stage, result in stages.items():
            print(f"\n{title}, {stage}\n{result.ledger.round()}", *result.notes, sep="\n")


def main() -> None:
    folder = Path(os.environ.get("BIDGYM_EXTERNAL_DATA", "")) / "markets"
    if not folder.is_dir():
        sys.exit(f"There is no {folder}. Set BIDGYM_EXTERNAL_DATA to the folder that holds it.")
    tables = {"simplified": simplified_tables, "as-sold": as_sold_tables}
    with show_progress():
        for game in sys.argv[1:] or tables:
            tables[game](folder)


if __name__ == "__main__":
    main()
