"""`bidgym bench`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from bidgym.cli.options import EPISODES, Data, Folds, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, print_json, print_notes
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError, unknown

_POLICY_HELP = (
    "The policy to score: naive, rule, newsvendor, forecast-milp, stochastic, mpc, dp, lookahead, BIDDER+DISPATCHER, "
    "MODULE:NAME, a saved file, a pattern such as 'ppo-*.zip' for a learner's seeds, "
    "or the groups quick (the default) and all. Repeatable."
)
_FORECAST_HELP = (
    "Show what a column of yours is worth as the forecast of price_da, wind, solar, load or an asset. Repeatable."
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
    explain: Annotated[
        bool, typer.Option("--explain", help="Also show why each policy falls short, and what perfect forecasts add.")
    ] = False,
    forecast: Annotated[list[str] | None, typer.Option(metavar="SERIES=COLUMN", help=_FORECAST_HELP)] = None,
    details: Annotated[bool, typer.Option("--details", help="Also show risk, energies and decision time.")] = False,
    split: Annotated[str, typer.Option(metavar="test|validation|train|all", help="The days to score.")] = "test",
    folds: Folds = 1,
    seed: Annotated[
        int, typer.Option(min=0, help="The random seed for resampling a learner's runs in its interval.")
    ] = 0,
    time_limit: Annotated[float, typer.Option(help="Seconds for the oracle on each episode or week.")] = 8.0,
    cache: Annotated[bool, typer.Option(help="Keep the oracle's results on disk.")] = True,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Score policies against the exact optimum on the test days."""
    from bidgym.cli.leaderboard import print_benchmark
    from bidgym.experiments.bench.api import bench
    from bidgym.experiments.bench.entrants import GROUPS
    from bidgym.experiments.report import check_folder, save
    from bidgym.policies.registry import REFERENCES

    if out:
        check_folder(out, "explained" if explain or forecast else "benchmark", inputs=[data])
    asked_for = policy or ["quick"]
    entered = [name for each in asked_for for name in GROUPS.get(each, [each])]
    pairs = [_pair(text, [*entered, "naive", *REFERENCES]) for text in compare or ()]
    options |= {"split": split, "folds": folds, "seed": seed, "time_limit": time_limit, "cache": cache}
    options |= {"explain": explain, "forecasts": forecast or ()}
    with redirect_stdout(sys.stderr):  # a user's policy may print
        result = bench(system, data, asked_for, settings=parse_settings(settings), **options)
    print_notes(result.notes)
    if out:
        save(result, out)
        print_notes([f"The report is in {out}."])
    comparisons = [result.compare(*pair) for pair in pairs]
    if as_json:
        print_json(result.summary() | {"comparisons": comparisons})
    else:
        print_benchmark(result, comparisons, details=details)


def _pair(text: str, entered: list[str]) -> list[str]:
    names = [name.strip() for name in text.split(" vs ")]
    if len(names) != 2:
        raise InputError(f"--compare takes two policies, as 'rule vs naive', not {text!r}.")
    for name in set(names) - set(entered):
        raise unknown("policy in --compare", name, dict.fromkeys(entered))
    return names
