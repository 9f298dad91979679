"""`bidgym train`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bidgym.cli.options import EPISODES, Data, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, number, print_json, print_notes
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.jsonable import jsonable
from bidgym.notes import counted

_INTERRUPTED = 130
"""The exit status by which shells report Ctrl-C."""


@with_options(EPISODES)
def command(
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to save the policy, for `bench --policy FILE`.")],
    system: System = DEFAULT_SYSTEM,
    algo: Annotated[str, typer.Option(metavar="gradient|ppo|sac", help="ppo and sac need the sb3 extra.")] = "gradient",
    data: Data = None,
    settings: Settings = None,
    task: Annotated[
        str | None,
        typer.Option(
            metavar="trade|dispatch|bid|gate|both",
            help="What ppo or sac learns. trade is the whole game; the default is dispatch.",
        ),
    ] = None,
    partner: Annotated[
        str | None,
        typer.Option(
            metavar="zero|naive|rule",
            help="The policy that offers while dispatch is learned, or the reverse; zero by default.",
        ),
    ] = None,
    steps: Annotated[int | None, typer.Option(help="Environment steps, or updates for gradient.")] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same policy.")] = 0,
    resume: Annotated[bool, typer.Option(help="Go on from FILE.checkpoint, if an interrupted run left one.")] = True,
    speculate: Annotated[
        bool, typer.Option(help="Let gradient's offers count on imbalance gains, and bet between auctions.")
    ] = False,
    tensorboard: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="Write the learning curve there for TensorBoard, as it grows.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Train a policy, and save the one that does best on the validation days."""
    from bidgym.experiments.training import train

    options |= {"task": task, "partner": partner, "steps": steps, "seed": seed, "resume": resume}
    options |= {"speculate": speculate, "tensorboard": tensorboard}
    try:
        result = train(system, algo, out, data, settings=parse_settings(settings), **options)
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from the last checkpoint.", file=sys.stderr)
        raise typer.Exit(_INTERRUPTED) from None
    print_notes(result.notes)
    if as_json:
        print_json(jsonable(result) | {"curve_files": result.curve_files, "last": result.last})
        return
    unit = "update" if algo == "gradient" else "step"
    money = f" {result.currency}" if result.currency else ""
    resumed = f", resumed from {unit} {result.resumed_from:,}" if result.resumed_from else ""
    print(f"Trained {algo} on {result.system} for {result.steps:,} {unit}s in {result.seconds:.0f} s{resumed}.")
    print(
        f"On {counted(result.validation_days, 'validation day')}, the policy of {unit} {result.best_step:,} earns "
        f"{number(result.validation_profit, 0)}{money}, and naive {number(result.naive_profit, 0)}{money}."
    )
    print(f"Its score there is {number(result.validation_score, 3)}. The last round's policy is in {result.last}.")
    print(f"The learning curve is in {' and '.join(map(str, result.curve_files))}.")
    print(f"The policy is in {out}. Score it on the test days with: bidgym bench {system} --policy {out}")
    print("Give bench the same --data, --set and data options that you gave to train.")
