"""Synthetic tables and small conveniences for the tests."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from bidgym.data.table import Table
from bidgym.envs.loading import load_dataset

CASES = Path(__file__).parent / "cases"
FORECASTS = ["price_da_forecast", "wind_forecast", "solar_forecast"]


def frame(step_minutes=60, start="2024-06-03", **columns):
    """A canonical DataFrame from columns of equal length, or constants."""
    length = max(np.size(values) for values in columns.values())
    times = pd.date_range(start, periods=length, freq=f"{step_minutes}min", tz="UTC", name="time")
    return pd.DataFrame(
        {name: np.broadcast_to(values, length).astype(float) for name, values in columns.items()}, times
    )


def harsh_table(days=8, step_minutes=60, seed=0, forecasts=True):
    """Per-unit series for any plant: negative prices, spikes, calm, cloud, flood and inverted imbalance prices."""
    random, steps = np.random.default_rng(seed), 24 * 60 // step_minutes
    count = days * steps
    clock = np.arange(count) % steps / steps

    def drift(size):
        return size * np.interp(np.arange(count), np.linspace(0, count, 6 * days), random.normal(size=6 * days))

    sun = np.maximum(np.sin(2 * np.pi * (clock - 0.25)), 0)
    price = 45 + 25 * np.cos(4 * np.pi * (clock - 0.8)) + drift(30) + 200 * (random.random(count) < 0.01)
    wind, clear = np.clip(0.4 + drift(0.35), 0, 1), np.clip(0.75 + drift(0.35), 0, 1)
    inverted = np.where(random.random(count) < 0.04, -1, 1)
    table = frame(
        step_minutes,
        price_da=price,
        price_da_forecast=price + drift(10),
        price_rt=price + drift(12),
        price_surplus=price - inverted * random.exponential(8, count),
        price_shortfall=price + inverted * random.exponential(8, count),
        wind_actual=wind,
        wind_forecast=np.clip(wind + drift(0.12), 0, 1),
        solar_actual=sun * clear,
        solar_forecast=sun * np.clip(clear + drift(0.1), 0, 1),
        dni=950 * np.sqrt(sun) * clear,
        inflow=np.exp(drift(0.6)),
        load=np.clip(0.7 + 0.15 * sun + drift(0.07), 0.2, 1),
    )
    return Table(table if forecasts else table.drop(columns=FORECASTS), step_minutes, "harsh", per_unit=True)


def harsh_episodes(plant, step_minutes=60, seed=0, episode_days=2, days=6):
    return load_dataset(
        plant, harsh_table(days, step_minutes, seed), episode_days=episode_days, split_by="chronological"
    ).all


def run_cli(*arguments, cwd=None):
    command = [sys.executable, "-m", "bidgym", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, cwd=cwd, check=False)


def cli_json(*arguments, cwd=None):
    finished = run_cli(*arguments, "--json", cwd=cwd)
    assert finished.returncode == 0, finished.stderr
    return json.loads(finished.stdout)
