"""A benchmark in the terminal. Rows that repeat another, or are all zero, are left to the files and the JSON."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bidgym.cli.output import number, per_cent, print_frame, print_table
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bridge import BRIDGE_PARTS
from bidgym.experiments.storage_income import PER_MW_HEADERS, storage_megawatts
from bidgym.notes import counted
from bidgym.policies.registry import REFERENCES

Rows = Mapping[str, Mapping[str, Any]]
"""Some rows of `Benchmark.policies`: each policy's figures, by its name."""
_HALF_A_CENT = 0.005


def print_benchmark(result: Benchmark, comparisons: Iterable[dict[str, Any]], *, details: bool) -> None:
    """Print the leaderboard, the tables that apply to its plant, and these results of `Benchmark.compare`."""
    repeats = _repeats(result)
    rows = {name: row for name, row in result.policies.items() if name not in repeats}
    _print_leaderboard(result, rows, repeats)
    _print_ledger(rows)
    print_per_mw_year(result.plant, result.currency, len(result.episodes.dates), rows)
    if result.plant.products:
        _print_amounts("Income by product, after its fees", {name: row["income"] for name, row in rows.items()})
        _print_reserves(rows)
    if result.plant.auctions:
        _print_bets(rows)
    if len(result.episodes) == 1 and len(result.monthly) > 1:
        _print_months(result, repeats)
    if details:
        _print_details({name: row for name, row in result.policies.items() if name in rows or row["decision_seconds"]})
    if result.bridges:
        _print_bridges(result, rows)
    _print_forecasts(result)
    for name, difference in result.information.items():
        title = name.replace("_", " ").capitalize()
        print(f"{title}: {_difference_in_words(difference)}")
    for difference in comparisons:
        print(_difference_in_words(difference))


def _repeats(result: Benchmark) -> dict[str, str]:
    """The rows that earn the same as a higher one on every day and in every account, each with that row's name."""
    money = {
        name: np.concatenate([result.daily_profit(name).ravel(), [*row["ledger"].values(), *row["income"].values()]])
        for name, row in result.policies.items()
    }

    def are_same(one: np.ndarray, other: np.ndarray) -> bool:
        return one.shape == other.shape and bool(np.abs(one - other).max() < _HALF_A_CENT)

    firsts = {name: next(other for other in money if are_same(money[name], money[other])) for name in money}
    return {name: first for name, first in firsts.items() if first != name}


def _print_amounts(title: str, rows: Mapping[str, Mapping[str, float]]) -> None:
    """A table of whole amounts by policy and header, without the rows that are all zero."""
    shown = {name: row for name, row in rows.items() if any(map(round, row.values()))}
    if shown:
        cells = ((name, *(number(each, 0) for each in row.values())) for name, row in shown.items())
        print()
        print_table(title, ("Policy", *next(iter(shown.values()))), cells)


def _difference_in_words(difference: dict[str, Any]) -> str:
    gain = number(difference["profit"], 0)
    low, high = (number(end, 0) for end in difference["profit_interval"])
    return f"{difference['first']} minus {difference['second']} is {gain} (95%: {low} to {high})."


def _leaderboard_cells(result: Benchmark, row: Mapping[str, Any]) -> dict[str, str]:
    """One policy's cells, by header. The interval is that of the measure which leads."""
    money = f" {result.currency}" if result.currency else ""
    cells = {f"Profit{money}": number(row["profit"], 0)}
    if "per_mw_year" in row:
        cells["Per MW and year"] = number(row["per_mw_year"]["after_wear"], 0)
    if result.leads_with == "capture":
        cells["Capture"] = per_cent(row["capture"])
        cells["95% interval"] = " to ".join(map(per_cent, row["capture_interval"]))
        cells["Score"] = number(row["score"], 3)
        return cells
    if "per_mw_year" not in row:
        cells["Profit/MWh"] = number(row["profit_per_mwh"], 2)
        cells["Regret/MWh"] = number(row["regret_per_mwh"], 2)
    cells["Score"] = number(row["score"], 3)
    cells["95% interval"] = " to ".join(number(end, 3) for end in row["interval"])
    if "asset-backed" in result.runs:
        cells["Capture"] = per_cent(row["capture"])
    return cells


def _leaderboard_title(result: Benchmark) -> str:
    episodes = result.episodes
    days = counted(episodes.days, "day")
    if len(episodes) == 1 and result.options.get("continuous"):
        span = f"one continuous run of {days}"
    else:
        span = f"{counted(len(episodes), result.options['split'] + ' episode')} of {days}"
        span += f" in {result.options['folds']} folds" if "folds" in result.options else ""
    return f"{result.plant.name} on {result.data}: {span}, {episodes.dates[0]} to {episodes.dates[-1]}"


def _print_leaderboard(result: Benchmark, rows: Rows, repeats: Mapping[str, str]) -> None:
    for asset in result.plant.assets:
        print(asset.describe())
    print()
    # A store that idles has nothing but zeros. Any other plant's row still says what that costs it.
    idle = [name for name, row in rows.items() if "per_mw_year" in row and len(rows) > 1 and _is_all_zero(row)]
    lines = [
        {"Policy": f"{name} ({row['seeds']} seeds)" if row["seeds"] > 1 else name, **_leaderboard_cells(result, row)}
        for name, row in rows.items()
        if name not in idle
    ]
    print_table(_leaderboard_title(result), list(lines[0]), (list(cells.values()) for cells in lines))
    print()
    left_out = [f"{name} is the same as {first}" for name, first in repeats.items()]
    if left_out := left_out + [f"{name} earns nothing" for name in idle]:
        print(f"Not shown: {'; '.join(left_out)}.")
    if result.leads_with == "capture":
        print(
            f"Capture leads, since {result.speculation:.0%} of the oracle's lead is speculation on unknowable prices."
        )
    if "asset-backed" in result.runs:
        print("Capture: profit over that of asset-backed, which has perfect foresight and does not speculate.")
    print(f"Score: 0 is naive, 1 is the proven bound under perfect foresight (gap {result.oracle.gap:.3%}).")


def _is_all_zero(row: Mapping[str, Any]) -> bool:
    return all(abs(money) < _HALF_A_CENT for money in (*row["ledger"].values(), *row["income"].values()))


def _print_ledger(rows: Rows) -> None:
    rows = {name: row for name, row in rows.items() if not _is_all_zero(row)}
    if not rows:
        return
    columns = {
        account.replace("_", "-").capitalize(): [number(row["ledger"][account], 0) for row in rows.values()]
        for account in ACCOUNTS
        if any(round(row["ledger"][account]) for row in rows.values())
    }
    cycles = [row["cycles_per_day"] for row in rows.values()]
    if not np.isnan(cycles).all():
        columns["Cycles a day"] = [number(each, 2) for each in cycles]
    print()
    print_table("Where the profit comes from", ("Policy", *columns), zip(rows, *columns.values(), strict=True))


def print_per_mw_year(plant: Plant, currency: str | None, days: int, rows: Rows) -> None:
    """Print the `per_mw_year` of each row, if the plant only stores."""
    if not (power := storage_megawatts(plant)):
        return
    amounts = {}
    for name, row in rows.items():
        own = row["per_mw_year"]
        amounts[name] = own["income"] | {header: own[key] for key, header in PER_MW_HEADERS.items()}
    scaled = f"{power:,.6g} MW, with the {counted(days, 'scored day')} scaled to a year"
    _print_amounts(f"{currency or 'Money'} per MW and year: {scaled}", amounts)


def _print_bets(rows: Rows) -> None:
    amounts = {
        name: {"Traded back, MWh": row["bet_mwh"], "Bets": row["bets"], "All else": row["profit"] - row["bets"]}
        for name, row in rows.items()
    }
    _print_amounts("Profit from bets between auctions", amounts)


def _print_months(result: Benchmark, repeats: Mapping[str, str]) -> None:
    """Print profit with a row for each month and a column for each policy."""
    months = result.monthly.round()
    shown = np.array([True, *(name not in repeats for name in result.policies)]) & months.any().to_numpy()
    print()
    print_frame("Profit by month", months.loc[:, shown])


def _print_bridges(result: Benchmark, rows: Rows) -> None:
    bridges = {name: row["bridge"] for name, row in rows.items() if name not in REFERENCES}
    parts = [part for part in BRIDGE_PARTS if any(round(bridge[part]) for bridge in bridges.values())]
    amounts = {
        name: {part.capitalize(): bridge[part] for part in parts} | {"In all": sum(bridge.values())}
        for name, bridge in bridges.items()
    }
    _print_amounts(f"Why each policy earns less than {result.optimum}", amounts)
    print()
    for part in parts:
        print(f"{part.capitalize()}: {BRIDGE_PARTS[part]}")


def _print_forecasts(result: Benchmark) -> None:
    """Print the errors and the worth of the user's own forecasts, and then the worth of perfect ones."""
    own = [label for label, worth in result.forecasts.items() if worth.errors]
    errors = (
        (str(label), row["unit"], number(row["mae"]), number(row["replaced_mae"]))
        for label, row in result.forecast_errors.iterrows()
    )
    if own:
        print()
        print_table(
            "Mean absolute error on the scored days", ("Forecast", "Unit", "Its error", "The one it replaces"), errors
        )
        _print_worth(result, "What your forecasts add", own)
    if perfect := [label for label in result.forecasts if label not in own]:
        _print_worth(result, "What perfect forecasts would add: these were shown outcomes, and are not ranked", perfect)


def _print_worth(result: Benchmark, title: str, labels: Sequence[str]) -> None:
    lines, unmoved = [], []
    for name in result.forecasts[labels[0]].policies:
        gains = {label: result.forecasts[label].policies[name] for label in labels}
        if not np.nan_to_num([(own.gain, *own.interval) for own in gains.values()]).round().any():
            unmoved.append(name)
            continue
        for label, own in gains.items():
            worth = result.forecasts[label]
            shown = f"{label} (shown outcomes)" if worth.shown_outcomes and worth.errors else label
            interval = " to ".join(number(end, 0) for end in own.interval)
            lines.append((name, shown, number(own.gain, 0), interval, number(own.gap, 0)))
    print()
    if lines:
        print_table(title, ("Policy", "With", "Adds", "95% interval", f"Still short of {result.optimum}"), lines)
    if unmoved:
        print(f"No change for {', '.join(unmoved)} with: {'; '.join(labels)}.")


def _print_reserves(policies: Rows) -> None:
    rows = [
        (
            name,
            reserve,
            per_cent(own["accepted_share"]),
            number(own["capacity_pay"], 0),
            number(own["called_energy"], 0),
        )
        for name, row in policies.items()
        for reserve, own in row["reserves"].items()
        if own["offered_mw_hours"]
    ]
    if rows:
        print()
        print_table("Reserve", ("Policy", "Reserve", "Accepted", "Capacity pay", "Called energy"), rows)


def _print_details(policies: Rows) -> None:
    keys = {
        "CVaR 5%": "cvar",
        "Worst day": "worst_day",
        "Penalties": "penalty",
        "Imbalance MWh": "imbalance_mwh",
        "Curtailed MWh": "curtailed_mwh",
        "Cycled MWh": "cycled_mwh",
    }
    rows = []
    for name, row in policies.items():
        amounts = [number(row[key], 0) for key in keys.values()]
        milliseconds = 1000 * row["decision_seconds"]
        # A row that was not timed has 0, and shows a dash.
        rows.append((name, *amounts, number(milliseconds or None)))
    print()
    print_table("Risk, energy and time", ("Policy", *keys, "ms a day"), rows)
