"""`bidgym bench`."""

import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import EPISODES, Data, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, number, per_cent, print_frame, print_json, print_notes, print_table
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError, unknown

if TYPE_CHECKING:
    from bidgym.experiments.bench.leaderboard import Benchmark

_POLICY_HELP = (
    "naive, rule, newsvendor, forecast-milp, stochastic, mpc, BIDDER+DISPATCHER, MODULE:NAME, a saved file, "
    "a pattern of seeds' files, or the groups quick (the default) and all. Repeatable."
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
    seed: Annotated[int, typer.Option(min=0, help="For resampling a learner's seeds.")] = 0,
    time_limit: Annotated[float, typer.Option(help="Seconds for the oracle on each episode or week.")] = 8.0,
    cache: Annotated[bool, typer.Option(help="Keep the oracle's results on disk.")] = True,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Score policies against the exact optimum on the test days."""
    from bidgym.experiments.bench.api import GROUPS, bench
    from bidgym.experiments.report import check_folder, save
    from bidgym.policies.registry import REFERENCES

    if out:
        check_folder(out)
    entered = [name for each in policy or ["quick"] for name in GROUPS.get(each, [each])]
    pairs = [_pair(text, [*entered, "naive", *REFERENCES]) for text in compare or ()]
    options |= {"split": split, "seed": seed, "time_limit": time_limit, "cache": cache}
    with redirect_stdout(sys.stderr):  # a user's policy may print
        result = bench(system, data, policy or ["quick"], settings=parse_settings(settings), **options)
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
    if len(result.episodes) == 1 and len(result.monthly) > 1:
        print()
        print_frame("Profit by month", result.monthly.round())
    if details:
        _print_details(result)
    titled = {name.replace("_", " ").capitalize() + ": ": each for name, each in result.information.items()}
    for title, each in (*titled.items(), *(("", each) for each in comparisons)):
        gain, low, high = (number(value, 0) for value in (each["profit"], *each["profit_interval"]))
        print(f"{title}{each['first']} minus {each['second']} is {gain} (95%: {low} to {high}).")


def _pair(text: str, entered: list[str]) -> list[str]:
    if len(names := [name.strip() for name in text.split(" vs ")]) != 2:
        raise InputError(f"--compare takes two policies, as 'rule vs naive', not {text!r}.")
    for name in set(names) - set(entered):
        raise unknown("policy in --compare", name, dict.fromkeys(entered))
    return names


def _print_leaderboard(result: "Benchmark") -> None:
    for asset in result.plant.assets:
        print(asset.describe())
    print()
    money = f" {result.currency}" if result.currency else ""
    lead, episodes, dates = result.leads_with, result.episodes, result.episodes.dates
    span = f"{len(episodes)} {result.options['split']} episodes of {episodes.days} days"
    span = span if len(episodes) > 1 else f"one continuous run of {episodes.days} days"
    columns: dict[str, Callable[[dict[str, Any]], str]] = {f"Profit{money}": lambda row: number(row["profit"], 0)}
    capture = {"Capture": lambda row: per_cent(row["capture"])}
    score = {"Score": lambda row: number(row["score"], 3)}
    if lead == "capture":
        columns |= capture | {"95% interval": lambda row: " to ".join(map(per_cent, row["capture_interval"]))} | score
    else:
        columns |= {
            "Profit/MWh": lambda row: number(row["profit_per_mwh"], 2),
            "Regret/MWh": lambda row: number(row["regret_per_mwh"], 2),
            **score,
            "95% interval": lambda row: " to ".join(number(end, 3) for end in row["interval"]),
            **(capture if "asset-backed" in result.runs else {}),
        }
    print_table(
        f"{result.plant.name} on {result.data}: {span}, {dates[0]} to {dates[-1]}",
        ("Policy", *columns),
        (
            (name + (f" ({row['seeds']} seeds)" if row["seeds"] > 1 else ""), *(cell(row) for cell in columns.values()))
            for name, row in result.policies.items()
        ),
    )
    print()
    if lead == "capture":
        print(
            f"Capture leads, since {result.speculation:.0%} of the oracle's lead is speculation on unknowable prices."
        )
    if "asset-backed" in result.runs:
        print("Capture: profit over that of asset-backed, which has perfect foresight and does not speculate.")
    print(f"Score: 0 is naive, 1 is the proven bound under perfect foresight (gap {result.oracle.gap:.3%}).")


def _print_ledger(result: "Benchmark") -> None:
    ledger, cycles = result.ledger, result.table["cycles_per_day"]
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


def _print_details(result: "Benchmark") -> None:
    keys = ("cvar", "worst_day", "penalty", "imbalance_mwh", "curtailed_mwh", "cycled_mwh")
    print()
    print_table(
        "Risk, energy and time",
        ("Policy", "CVaR 5%", "Worst day", "Penalties", "Imbalance MWh", "Curtailed MWh", "Cycled MWh", "ms a day"),
        (
            (name, *(number(row[key], 0) for key in keys), number(1000 * row["decision_seconds"] or None))
            for name, row in result.policies.items()
        ),
    )
