"""Writing a benchmark, an audit or a reproduction as JSON, CSV and a page."""

import io
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace
from bidgym.envs.plant import Plant
from bidgym.envs.plant_file import plant_document
from bidgym.experiments.audit.result import Audit
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.tables import day_table, outcomes_by_step, settled_prices, step_table, trade_table
from bidgym.experiments.papers import Reproduction
from bidgym.experiments.report.folder import Content, check_free, csv_file, digest, plain_values, slugs, write_folder
from bidgym.experiments.report.losses import loss_table
from bidgym.experiments.report.pages import run_page
from bidgym.experiments.report.saved import ARRAYS_FILE, FORMAT, PAGE_FILE, RECORD_FILE, STEP_SERIES, VERSION, SavedRun
from bidgym.experiments.versions import library_versions
from bidgym.files import refuse_overwriting

_BENCHMARK_TABLES = ("leaderboard.csv", "losses.csv", "days.csv", "steps.csv", "ledger.csv", "months.csv")
_RESERVES_TABLE, _TRADES_TABLE = "reserves.csv", "played-trades.csv"
_EXPLAINING_TABLES = ("bridge.csv", "forecasts.csv", "forecast-errors.csv")
_AUDIT_TABLES = ("profits.csv", "bridge.csv", "months.csv", "days.csv", "steps.csv")


class _Contents(NamedTuple):
    record: dict[str, Any]
    files: dict[str, bytes]
    """The files that the page is drawn from, by name."""
    tables: dict[str, pd.DataFrame]
    """The tables to write as CSV, by file name."""


def check_folder(folder: str | Path, kind: str = "benchmark", inputs: Iterable[Any] = ()) -> None:
    """Raise, before any work, the error that `save` would for a `benchmark`, an `explained` one or an `audit`.

    Saving replaces an earlier result in the folder, so none of that one's files may be among `inputs`.
    """
    benchmark_tables = *_BENCHMARK_TABLES, _RESERVES_TABLE, _TRADES_TABLE
    tables = {"audit": _AUDIT_TABLES, "explained": (*benchmark_tables, *_EXPLAINING_TABLES)}.get(kind, benchmark_tables)
    for name in check_free(Path(folder), RECORD_FILE, (PAGE_FILE, ARRAYS_FILE, *tables)):
        refuse_overwriting(Path(folder, name), inputs)


def save(
    result: Benchmark | Audit | Reproduction, folder: str | Path, attachments: Mapping[str, bytes] | None = None
) -> Path:
    """Write a result to a folder as `results.json`, tidy CSV tables, and `report.html`, which works offline.

    An earlier result in the folder is replaced, and other files are left alone. After an error the folder is as it was.

    Args:
        result: What `bench`, `audit` or `reproduce` returned.
        folder: Where to write. It is made if it does not exist.
        attachments: Further files to write there, as their bytes by name.

    Returns:
        The path of `report.html`.

    Raises:
        InputError: The folder cannot be written to, or a file that is not part of an earlier result is in the way.
    """
    folder = Path(folder)
    if isinstance(result, Audit):
        record, files, tables = _audit(result)
    else:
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
    daily = [result.daily_profit(name) for name in traces]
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
        **_plant_entries(plant, plant.stored(SCALAR, plant.initial_state(episodes.hours))),
    }
    tidy_losses = lost.stack().rename_axis(["policy", "part"]).to_frame("loss").assign(against=result.reference)
    days, *profits = (column for _, column in result.monthly.items())
    months = pd.concat(
        pd.DataFrame({"days": days, "policy": name, "profit": profit}).reset_index()
        for name, profit in zip(result.policies, profits, strict=True)
    )
    tables = result.table, tidy_losses, day_table(result), step_table(result), result.ledger, months
    reserve_tables = {_RESERVES_TABLE: result.reserves} if len(result.reserves) else {}
    explaining = zip(_EXPLAINING_TABLES, (result.bridge, result.forecast_worth, result.forecast_errors), strict=True)
    explaining_tables = {name: table for name, table in explaining if len(table)}
    trade_tables = {_TRADES_TABLE: trade_table(result)} if plant.traded else {}
    return _Contents(
        record=record,
        files={
            ARRAYS_FILE: _arrays(plant, traces, episodes.steps, daily, settled_prices(plant, outcomes_by_step(result)))
        },
        tables=dict(zip(_BENCHMARK_TABLES, tables, strict=True)) | reserve_tables | trade_tables | explaining_tables,
    )


def _audit(result: Audit) -> _Contents:
    plant, times = result.plant, result.times
    prices = settled_prices(plant, result.horizon.series)
    record = {
        "kind": "audit",
        **result.summary(),
        "losses_against": "asset-backed",
        "interval_blocks": result.interval_blocks,
        "settings": result.options,
        "fingerprint": digest(prices.tobytes())[:16],
        "step_minutes": round(60 * result.horizon.hours),
        "episodes": 1,
        "dates": result.dates,
        "day_starts": result.horizon.day_starts,
        **_plant_entries(plant, result.stored_at_start),
    }
    daily = [result.daily_profit(name)[None, None] for name in result.traces]
    arrays = _arrays(plant, result.traces, len(times), daily, prices, minutes=60 * times.hour + times.minute)
    bridge = pd.Series(result.bridge, name="money").rename_axis("part").to_frame()
    days, steps = result.days.astype({"date": str}), result.steps
    steps["time"] = [time.isoformat() for time in times] * len(result.traces)
    tables = (each.round(6) for each in (result.table, bridge, result.monthly, days, steps))
    return _Contents(record=record, files={ARRAYS_FILE: arrays}, tables=dict(zip(_AUDIT_TABLES, tables, strict=True)))


def _plant_entries(plant: Plant, stored_at_start: float) -> dict[str, Any]:
    """The entries of a record that describe its plant."""
    products = list(plant.timeline.closing_times) if plant.products else []
    return {
        "has_market": bool(plant.traded),
        "products": [{"name": name, "energy": plant.product(name).moves_position} for name in products],
        "stored_at_start": stored_at_start,
        "stored_measure": "In store, MWh (before discharge losses)",
        "assets": [asset.describe() for asset in plant.assets],
        "plant_document": plant_document(plant),
    }


def _arrays(
    plant: Plant, traces: dict[str, Trace], steps: int, daily: list[np.ndarray], prices: np.ndarray, **others: Any
) -> bytes:
    """The file behind `SavedRun.arrays`, whose rows have `steps` intervals. `daily` has each trace's daily profit."""
    series = np.array([[getattr(trace, name) for name in STEP_SERIES] for trace in traces.values()], np.float32)
    arrays: dict[str, Any] = others | {f"daily_{number}": profit for number, profit in enumerate(daily)}
    arrays["steps"] = series.reshape(len(traces), len(STEP_SERIES), -1, steps)
    arrays["prices"] = prices.reshape(3, -1, steps)
    if plant.products:
        products = plant.timeline.closing_times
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
