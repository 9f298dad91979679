"""`bidgym init`."""

from pathlib import Path
from typing import Annotated

import typer

from bidgym.cli.options import Settings, System, parse_settings
from bidgym.cli.output import Json, print_json
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError


def command(
    system: System = DEFAULT_SYSTEM,
    out: Annotated[Path, typer.Option(metavar="FILE", help="Where to write it.")] = Path("plant.toml"),
    settings: Settings = None,
    force: Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")] = False,
    as_json: Json = False,
) -> None:
    """Write a commented plant file, starting from a preset."""
    from bidgym.envs.loading import load_plant
    from bidgym.envs.plant_file import write_plant

    plant = load_plant(system, parse_settings(settings))
    if out.exists() and not force:
        raise InputError(f"{out} exists. Choose another path with --out, or replace it with --force.")
    write_plant(plant, out, named=False)
    if as_json:
        print_json({"file": out, "plant": plant.parameters()})
    else:
        print(f"Wrote {out}. Edit it, then run: bidgym bench {out}")
