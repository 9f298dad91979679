"""Writing a benchmark or a reproduction as JSON, CSV and a page."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace
from bidgym.envs.plant_file import plant_document
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.tables import day_table, settled_prices, stacked_products, step_table, trade_table
from bidgym.experiments.papers import Reproduction
from bidgym.experiments.report.folder import Content, check_free, csv_file, plain_values, slugs, write_folder
from bidgym.experiments.report.losses import loss_table
from bidgym.experiments.report.pages import run_page
from bidgym.experiments.report.saved import ARRAYS_FILE, FORMAT, PAGE_FILE, RECORD_FILE, STEP_SERIES, VERSION, SavedRun
from bidgym.experiments.versions import library_versions

_BENCHMARK_TABLES = ("leaderboard.csv", "losses.csv", "days.csv", "steps.csv", "ledger.csv", "months.csv")
_RESERVES_TABLE, _TRADES_TABLE = "reserves.csv", "played-trades.csv"


class _Contents(NamedTuple):
    record: dict[str, Any]
    files: dict[str, bytes]
    """Those that the page is drawn from."""
    tables: dict[str, pd.DataFrame]
    """By file name."""


def check_folder(folder: str | Path) -> None:
    """Raise, before any work, the error that `save` would raise for a benchmark."""
    check_free(Path(folder), RECORD_FILE, (PAGE_FILE, ARRAYS_FILE, *_BENCHMARK_TABLES, _RESERVES_TABLE, _TRADES_TABLE))


def save(result: Benchmark | Reproduction, folder: str | Path, attachments: Mapping[str, bytes] | None = None) -> Path:
    """Write a result to a folder as `results.json`, tidy CSV tables, and `report.html`, which works offline.

    An earlier result in the folder is replaced, and other files are left alone. After an error the folder is as it was.

    Args:
        result: What `bench` or `reproduce` returned.
        folder: Where to write. It is made if it does not exist.
        attachments: Further files to write there, as their bytes by name.

    Returns:
        The path of `report.html`.

    Raises:
        InputError: The folder cannot be written to, or a file that is no part of an earlier result is in the way.
    """
    folder = Path(folder)
    record, files, tables = _benchmark(result) if isinstance(result, Benchmark) else _reproduction(result)
    record = plain_values({"format": FORMAT, "version": VERSION, **record, "libraries": library_versions()})
    page = run_page(SavedRun(folder, record, files)).encode(errors="replace")
    contents: dict[str, Content] = {name: csv_file(table) for name, table in tables.items()}
    write_folder(folder, RECORD_FILE, record, {**contents, **files, **(attachments or {}), PAGE_FILE: page})
    return folder / PAGE_FILE


def _benchmark(result: Benchmark) -> _Contents:
    episodes, plant = result.episodes, result.plant
    lost = loss_table(result)
    traces = {name: result.trace(name) for name in result.policies}
    settings = dict(result.options)
    training_seeds = settings.pop("training_seeds", {})
    record = {
        "kind": "benchmark",
        **result.summary(),
        "losses": lost.to_dict("index"),
        "losses_against": result.reference,
        "settings": settings,
        "seeds": {"bootstrap": result.seed, "training": training_seeds},
        "fingerprint": episodes.fingerprint(),
        "step_minutes": round(60 * episodes.hours),
        "dates": episodes.dates,
        "has_market": bool(plant.traded),
        "products": [{"name": name, "energy": plant.product(name).moves_position} for name in stacked_products(result)],
        "stored_at_start": plant.stored(SCALAR, plant.initial_state(episodes.hours)),
        "stored_measure": "In store, MWh (before discharge losses)",
        "assets": [asset.describe() for asset in plant.assets],
        "plant_document": plant_document(plant),
    }
    tidy_losses = lost.stack().rename_axis(["policy", "part"]).to_frame("loss").assign(against=result.reference)
    days, *profits = (column for _, column in result.monthly.items())
    months = pd.concat(
        pd.DataFrame({"days": days, "policy": name, "profit": profit}).reset_index()
        for name, profit in zip(result.policies, profits, strict=True)
    )
    tables = result.table, tidy_losses, day_table(result), step_table(result), result.ledger, months
    of_reserves = {_RESERVES_TABLE: result.reserves} if len(result.reserves) else {}
    of_trades = {_TRADES_TABLE: trade_table(result)} if plant.traded else {}
    return _Contents(
        record=record,
        files={ARRAYS_FILE: _arrays(result, traces)},
        tables=dict(zip(_BENCHMARK_TABLES, tables, strict=True)) | of_reserves | of_trades,
    )


def _arrays(result: Benchmark, traces: dict[str, Trace]) -> bytes:
    steps = result.episodes.steps
    series = np.array([[getattr(trace, name) for name in STEP_SERIES] for trace in traces.values()], np.float32)
    arrays: dict[str, Any] = {f"daily_{number}": result.daily_profit(name) for number, name in enumerate(traces)}
    arrays["steps"] = series.reshape(len(traces), len(STEP_SERIES), -1, steps)
    arrays["prices"] = settled_prices(result, result.plant).reshape(3, -1, steps)
    if products := stacked_products(result):
        book = np.array([[trace.book[name] for name in products] for trace in traces.values()], np.float32)
        arrays["book"] = book.reshape(len(traces), len(products), -1, steps)
    file = io.BytesIO()
    np.savez_compressed(file, **arrays)
    return file.getvalue()


def _reproduction(result: Reproduction) -> _Contents:
    titles = [*result.tables, *result.series]
    frames = [*result.tables.values(), *result.series.values()]
    tables = {f"{slug}.csv": frame for slug, frame in zip(slugs(titles), frames, strict=True)}
    names = {title: f"{slug}.png" for title, slug in zip(result.figures, slugs(result.figures), strict=True)}
    pictures = {}
    for title, figure in result.figures.items():
        file = io.BytesIO()
        figure.savefig(file, format="png", metadata={"Software": None})
        pictures[names[title]] = file.getvalue()
    record = {"kind": "reproduction", **result.summary(), "figures": names}
    return _Contents(record=record, files=pictures, tables=tables)
