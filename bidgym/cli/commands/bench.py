"""`bidgym bench`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import EPISODES, Data, Folds, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, number, per_cent, print_frame, print_json, print_notes, print_table
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError, unknown

if TYPE_CHECKING:
    from bidgym.experiments.bench.leaderboard import Benchmark

_POLICY_HELP = (
    "naive, rule, newsvendor, forecast-milp, stochastic, mpc, dp, lookahead, BIDDER+DISPATCHER, MODULE:NAME, "
    "a saved file, a pattern of seeds' files, or the groups quick (the default) and all. Repeatable."
)


@with_options(EPISODES)
def command(
    system: System = DEFAULT_SYSTEM,
    data: Data = None,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_POLICY_HELP)] = None,
    settings: Settings = None,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write JSON, CSV and an HTML report here.")] = None,
    compare: Annotated[
        list[str] | None, typer.Option(metavar="'A vs B'", help="A paired comparison of two policies. Repeatable.")
    ] = None,
    details: Annotated[bool, typer.Option("--details", help="Also show risk, energies and decision time.")] = False,
    split: Annotated[str, typer.Option(metavar="test|validation|train|all", help="The days to score.")] = "test",
    folds: Folds = 1,
    seed: Annotated[int, typer.Option(min=0, help="For resampling a learner's seeds.")] = 0,
    time_limit: Annotated[float, typer.Option(help="Seconds for the oracle on each episode or week.")] = 8.0,
    cache: Annotated[bool, typer.Option(help="Keep the oracle's results on disk.")] = True,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Score policies against the exact optimum on the test days."""
    from bidgym.experiments.bench.api import bench
    from bidgym.experiments.bench.entrants import GROUPS
    from bidgym.experiments.report import check_folder, save
    from bidgym.policies.registry import REFERENCES

    if out:
        check_folder(out)
    asked_for = policy or ["quick"]
    entered = [name for each in asked_for for name in GROUPS.get(each, [each])]
    pairs = [_pair(text, [*entered, "naive", *REFERENCES]) for text in compare or ()]
    options |= {"split": split, "folds": folds, "seed": seed, "time_limit": time_limit, "cache": cache}
    with redirect_stdout(sys.stderr):  # a user's policy may print
        result = bench(system, data, asked_for, settings=parse_settings(settings), **options)
    print_notes(result.notes)
    if out:
        save(result, out)
        print_notes([f"The report is in {out}."])
    comparisons = [result.compare(*pair) for pair in pairs]
    if as_json:
        print_json(result.summary() | {"comparisons": comparisons})
        return
    _print_leaderboard(result)
    _print_ledger(result)
    if result.plant.products:
        _print_income(result)
        _print_reserves(result)
    if result.plant.auctions:
        _print_bets(result)
    if len(result.episodes) == 1 and len(result.monthly) > 1:
        print()
        print_frame("Profit by month", result.monthly.round())
    if details:
        _print_details(result)
    for name, difference in result.information.items():
        title = name.replace("_", " ").capitalize()
        print(f"{title}: {_difference_in_words(difference)}")
    for difference in comparisons:
        print(_difference_in_words(difference))


def _difference_in_words(difference: dict[str, Any]) -> str:
    gain = number(difference["profit"], 0)
    low, high = (number(end, 0) for end in difference["profit_interval"])
    return f"{difference['first']} minus {difference['second']} is {gain} (95%: {low} to {high})."


def _pair(text: str, entered: list[str]) -> list[str]:
    names = [name.strip() for name in text.split(" vs ")]
    if len(names) != 2:
        raise InputError(f"--compare takes two policies, as 'rule vs naive', not {text!r}.")
    for name in set(names) - set(entered):
        raise unknown("policy in --compare", name, dict.fromkeys(entered))
    return names


def _leaderboard_cells(result: "Benchmark", row: dict[str, Any]) -> dict[str, str]:
    """One policy's cells, by header. The interval is that of the measure which leads."""
    money = f" {result.currency}" if result.currency else ""
    cells = {f"Profit{money}": number(row["profit"], 0)}
    if result.leads_with == "capture":
        cells["Capture"] = per_cent(row["capture"])
        cells["95% interval"] = " to ".join(map(per_cent, row["capture_interval"]))
        cells["Score"] = number(row["score"], 3)
        return cells
    cells["Profit/MWh"] = number(row["profit_per_mwh"], 2)
    cells["Regret/MWh"] = number(row["regret_per_mwh"], 2)
    cells["Score"] = number(row["score"], 3)
    cells["95% interval"] = " to ".join(number(end, 3) for end in row["interval"])
    if "asset-backed" in result.runs:
        cells["Capture"] = per_cent(row["capture"])
    return cells


def _leaderboard_title(result: "Benchmark") -> str:
    episodes = result.episodes
    if len(episodes) > 1:
        span = f"{len(episodes)} {result.options['split']} episodes of {episodes.days} days"
        span += f" in {result.options['folds']} folds" if "folds" in result.options else ""
    else:
        span = f"one continuous run of {episodes.days} days"
    return f"{result.plant.name} on {result.data}: {span}, {episodes.dates[0]} to {episodes.dates[-1]}"


def _print_leaderboard(result: "Benchmark") -> None:
    for asset in result.plant.assets:
        print(asset.describe())
    print()
    rows = []
    for name, row in result.policies.items():
        label = f"{name} ({row['seeds']} seeds)" if row["seeds"] > 1 else name
        rows.append({"Policy": label, **_leaderboard_cells(result, row)})
    header = list(rows[0])
    print_table(_leaderboard_title(result), header, (list(cells.values()) for cells in rows))
    print()
    if result.leads_with == "capture":
        print(
            f"Capture leads, since {result.speculation:.0%} of the oracle's lead is speculation on unknowable prices."
        )
    if "asset-backed" in result.runs:
        print("Capture: profit over that of asset-backed, which has perfect foresight and does not speculate.")
    print(f"Score: 0 is naive, 1 is the proven bound under perfect foresight (gap {result.oracle.gap:.3%}).")


def _print_ledger(result: "Benchmark") -> None:
    ledger = result.ledger
    cycles = result.table["cycles_per_day"]
    columns = {
        account.replace("_", "-").capitalize(): [number(money, 0) for money in ledger[account]]
        for account in ledger
        if ledger[account].round().any()
    }
    if cycles.notna().any():
        columns["Cycles a day"] = [number(each, 2) for each in cycles]
    print()
    print_table("Where the profit comes from", ("Policy", *columns), zip(ledger.index, *columns.values(), strict=True))


def _print_income(result: "Benchmark") -> None:
    income = result.income
    rows = ((name, *(number(money, 0) for money in row)) for name, row in income.iterrows())
    print()
    print_table("Income by product, after its fees", ("Policy", *income), rows)


def _print_bets(result: "Benchmark") -> None:
    rows = (
        (name, *(number(each, 0) for each in (row["bet_mwh"], row["bets"], row["profit"] - row["bets"])))
        for name, row in result.policies.items()
    )
    print()
    print_table("Profit from bets between auctions", ("Policy", "Traded back, MWh", "Bets", "All else"), rows)


def _print_reserves(result: "Benchmark") -> None:
    rows = [
        (
            name,
            reserve,
            per_cent(own["accepted_share"]),
            number(own["capacity_pay"], 0),
            number(own["called_energy"], 0),
        )
        for name, row in result.policies.items()
        for reserve, own in row["reserves"].items()
        if own["offered_mw_hours"]
    ]
    if rows:
        print()
        print_table("Reserve", ("Policy", "Reserve", "Accepted", "Capacity pay", "Called energy"), rows)


def _print_details(result: "Benchmark") -> None:
    keys = {
        "CVaR 5%": "cvar",
        "Worst day": "worst_day",
        "Penalties": "penalty",
        "Imbalance MWh": "imbalance_mwh",
        "Curtailed MWh": "curtailed_mwh",
        "Cycled MWh": "cycled_mwh",
    }
    rows = []
    for name, row in result.policies.items():
        amounts = [number(row[key], 0) for key in keys.values()]
        milliseconds = 1000 * row["decision_seconds"]
        # A row that was not timed has 0, and shows a dash.
        rows.append((name, *amounts, number(milliseconds or None)))
    print()
    print_table("Risk, energy and time", ("Policy", *keys, "ms a day"), rows)
