"""`bidgym bench`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import EPISODES, Data, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, number, print_json, print_notes, print_table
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
    time_limit: Annotated[float, typer.Option(help="Seconds for the oracle on each episode.")] = 8.0,
    cache: Annotated[bool, typer.Option(help="Keep the oracle's results on disk.")] = True,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Score policies against the exact optimum on the test days."""
    from bidgym.experiments.bench.api import GROUPS, bench
    from bidgym.experiments.report import check_folder, save

    if out:
        check_folder(out)
    entered = [name for each in policy or ["quick"] for name in GROUPS.get(each, [each])]
    pairs = [_pair(text, [*entered, "naive", "oracle", "perfect-forecast"]) for text in compare or ()]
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
    episodes = f"{len(result.episodes)} {result.options['split']} episodes of {result.episodes.days} days"
    print_table(
        f"{result.plant.name} on {result.data}: {episodes}",
        ("Policy", f"Profit{money}", "Profit/MWh", "Regret/MWh", "Score", "95% interval"),
        (
            (
                name + (f" ({row['seeds']} seeds)" if row["seeds"] > 1 else ""),
                number(row["profit"], 0),
                *(number(row[key], 2) for key in ("profit_per_mwh", "regret_per_mwh")),
                number(row["score"], 3),
                " to ".join(number(end, 3) for end in row["interval"]),
            )
            for name, row in result.policies.items()
        ),
    )
    print(f"\nScore: 0 is naive, 1 is the proven bound under perfect foresight (gap {result.oracle.gap:.3%}).")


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
