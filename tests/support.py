"""Synthetic tables and small conveniences for the tests."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bidgym.envs.loading import load_dataset
from bidgym.envs.plant_file import plant_from_document
from bidgym.envs.systems import SYSTEMS, newer_versions
from bidgym.testing.tables import FORECASTS, harsh_table

CASES = Path(__file__).parent / "cases"
NEWEST = [name for name in SYSTEMS if not newer_versions(name)]
"""The presets for slow tests. An older version keeps its guarantees, its golden scores and its release's pins."""
__all__ = [
    "CASES",
    "FORECASTS",
    "NEWEST",
    "cli_json",
    "frame",
    "harsh_episodes",
    "harsh_table",
    "plant_of",
    "run_cli",
    "slow_but",
    "table_for",
]


def frame(step_minutes=60, start="2024-06-03", **columns):
    """A canonical DataFrame from columns of equal length, or constants."""
    length = max(np.size(values) for values in columns.values())
    times = pd.date_range(start, periods=length, freq=f"{step_minutes}min", tz="UTC", name="time")
    return pd.DataFrame(
        {name: np.broadcast_to(values, length).astype(float) for name, values in columns.items()}, times
    )


def table_for(plant, *arguments, **keywords):
    """A harsh table with the columns of the plant's products, if it has any."""
    return harsh_table(*arguments, **keywords, plant=plant if plant.products else None)


def harsh_episodes(plant, step_minutes=60, seed=0, episode_days=2, days=6):
    return load_dataset(
        plant, table_for(plant, days, step_minutes, seed), episode_days=episode_days, split_by="chronological"
    ).all


def plant_of(assets, grid=None, market=None):
    named = [{"name": f"{asset['kind']}{number}", **asset} for number, asset in enumerate(assets)]
    return plant_from_document(
        {"version": 1, "asset": named, "grid": {"capacity": 100, **(grid or {})}, "market": market or {}}
    )


def slow_but(cases, *quick):
    """The cases of a parametrised test, all but the `quick` ones marked slow."""
    assert set(quick) <= set(cases)
    return [case if case in quick else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def run_cli(*arguments, cwd=None):
    command = [sys.executable, "-m", "bidgym", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def cli_json(*arguments, cwd=None):
    finished = run_cli(*arguments, "--json", cwd=cwd)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)
