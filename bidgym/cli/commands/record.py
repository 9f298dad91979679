"""`bidgym record`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bidgym.cli.options import EPISODES, Data, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, number, print_json, print_notes
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.notes import counted


@with_options(EPISODES)
def command(
    system: System = DEFAULT_SYSTEM,
    policy: Annotated[str, typer.Option(metavar="NAME", help="oracle, or any policy that `bench` takes.")] = "rule",
    out: Annotated[
        Path | None, typer.Option(metavar="FOLDER", help="A new folder; by default one among Minari's datasets.")
    ] = None,
    data: Data = None,
    settings: Settings = None,
    task: Annotated[str, typer.Option(metavar="dispatch|bid|gate", help="The task to record.")] = "dispatch",
    split: Annotated[str, typer.Option(metavar="train|fit|validation|test|all", help="The days to play.")] = "train",
    reward: Annotated[str, typer.Option(metavar="relative|valued|money", help="The reward to record.")] = "relative",
    as_json: Json = False,
    **options: Any,
) -> None:
    """Write a policy's play, or the oracle's, as a Minari dataset. Needs the minari extra."""
    from bidgym.experiments.recording.api import record

    options |= {"task": task, "split": split, "reward": reward}
    result = record(system, policy, out, data, settings=parse_settings(settings), **options)
    print_notes(result.notes)
    if as_json:
        print_json({name: value for name, value in vars(result).items() if name != "days"})
        return
    money = f"{number(result.profit, 0)} {result.currency or ''}".strip()
    size = f"{counted(result.steps, 'step')} in {counted(result.episodes, 'episode')}"
    print(f"Recorded {size}, in which {policy} earns {money}.")
    opening = f"MinariDataset({str(result.folder / 'data')!r})" if out else f"load_dataset({result.folder.name!r})"
    print(f"Open them with: minari.{opening}")
