"""A zone's observed prices, output and forecasts as one canonical table: what `bidgym data fetch` does."""

import datetime
import re
import shutil
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.download import elia, energinet, energy_charts
from bidgym.data.download.client import Client, RefusedError
from bidgym.data.download.datasets import RemoteDataset, Span, once_each
from bidgym.data.reading.blocks import Block
from bidgym.data.reading.conversion import check_target, write_table
from bidgym.data.reading.remarks import remarks
from bidgym.data.table import Table
from bidgym.errors import DownloadError, InputError, unknown
from bidgym.files import write_text
from bidgym.notes import Caution
from bidgym.progress import announcer, track


class Zone(NamedTuple):
    timezone: str
    datasets: list[RemoteDataset]


ZONES = {
    "dk1": Zone("Europe/Copenhagen", energinet.danish_datasets("DK1")),
    "dk2": Zone("Europe/Copenhagen", energinet.danish_datasets("DK2")),
    "belgium": Zone(elia.ZONE, [*energy_charts.day_ahead_prices("BE"), *elia.belgian_datasets()]),
}
_CHANGES = (
    "Changes: times are UTC starts; hourly values are held over their quarter-hours where the table has those; output "
    "is summed over regions and sizes; Belgian aFRR prices are weighted means of the accepted bids; activation_* is "
    "derived, as the zone's mean called power over its procured capacity, and capped at 1. No gap is filled."
)
_CURTAILED = (
    "Published output is measured after curtailment, but bidgym takes it as what was available. It is too low where "
    "plants were turned down, as at negative prices, and a forecast then seems to have been too high."
)
_STOPPED = pd.Timedelta(hours=3)
"""A series that lacks this much at the table's end is said to stop."""
_OFTEN_CAPPED = 0.05
"""The share of steps with an activation of 1 that earns a warning."""


@dataclass
class _Gathered:
    quarter_hours: pd.DatetimeIndex
    series: dict[str, pd.Series] = field(default_factory=dict)
    used: list[RemoteDataset] = field(default_factory=list)
    licences: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    absent: list[tuple[RemoteDataset, Span]] = field(default_factory=list)
    """The requests that gave no value."""

    def held(self, values: pd.Series, minutes: int, span: Span) -> pd.Series:
        """Each value, held over the quarter-hours of its interval that lie in the span."""
        times = self.quarter_hours[(self.quarter_hours >= span.start) & (self.quarter_hours < span.end)]
        return once_each(values).reindex(times.floor(f"{minutes}min")).set_axis(times).reindex(self.quarter_hours)

    def has(self, name: str | None, span: Span) -> bool:
        """Whether a column has any value in the span."""
        return name in self.series and self.held(self.series[name], 15, span).notna().any()

    def cautions(self) -> list[str]:
        """The warnings that come with the datasets that were used."""
        return [Caution(text) for text in dict.fromkeys(dataset.caution for dataset in self.used) if text]


def fetch(
    zone: str,
    start: str | datetime.date,
    end: str | datetime.date,
    out: str | Path,
    *,
    server: str | None = None,
    timeout: float = 120.0,
) -> Table:
    """Download a zone's observed prices, output and forecasts, and write them as one canonical table.

    Args:
        zone: `dk1`, `dk2` or `belgium`.
        start: The first day, on the zone's clock, such as `2024-01-01`.
        end: The last day, which is included.
        out: The .csv, .csv.gz or .parquet file to write. The publishers' credit goes to `OUT.credit.txt`. Until the
            table is written, finished replies are kept in `OUT.pieces`, so that the same call resumes.
        server: An address that stands in for every service's own, such as a mirror's.
        timeout: Seconds to wait for a service to send anything.

    Returns:
        The table, in EUR and MW. Its `notes` count the gaps, which stay empty.

    Raises:
        InputError: An argument cannot be used.
        DownloadError: A service cannot be reached, or has no day-ahead price for these days.
    """
    if zone.lower() not in ZONES:
        raise unknown("zone", zone, ZONES)
    timezone, datasets = ZONES[zone.lower()]
    wanted, out = _span(start, end, timezone), Path(out)
    check_target(out)
    if server is not None and not re.fullmatch(r"https?://[\w.:\[\]/-]+", server):
        raise InputError(f"--server takes an address such as http://localhost:8000, not {server!r}.")
    if not timeout > 0:
        raise InputError(f"--timeout takes seconds above 0, not {timeout}.")
    client = Client(pieces=Path(f"{out}.pieces"), server=server, timeout=timeout, announce=announcer())
    gathered = _Gathered(pd.date_range(*wanted, freq="15min", inclusive="left"))
    for dataset in datasets:
        _gather(client, dataset, wanted, gathered)
    if not gathered.series.get("price_da", pd.Series()).notna().any():
        shutil.rmtree(client.pieces, ignore_errors=True)
        raise DownloadError("The service has no day-ahead price for these days. Choose others with --start and --end.")
    table = _table(str(out), gathered, timezone)
    write_text(f"{out}.credit.txt", _credit(out, gathered))
    table = write_table(out, table)
    shutil.rmtree(client.pieces, ignore_errors=True)
    return table


def _span(start: str | datetime.date, end: str | datetime.date, timezone: str) -> Span:
    first, last = _day("--start", start), _day("--end", end)
    if last < first:
        raise InputError(f"--end {last} is before --start {first}. Swap them.")
    if first.year < 2000 or last > datetime.date.today() + datetime.timedelta(days=1):
        raise InputError(f"There are no prices from {first} to {last}. Choose days between 2000 and tomorrow.")
    midnights = (pd.Timestamp(day, tz=timezone).tz_convert("UTC") for day in (first, last + datetime.timedelta(days=1)))
    return Span(*midnights)


def _day(flag: str, given: str | datetime.date) -> datetime.date:
    try:
        return datetime.date.fromisoformat(given if isinstance(given, str) else f"{given:%Y-%m-%d}")
    except ValueError:
        raise InputError(f"{flag} takes a day such as 2024-01-31, not {given!r}.") from None


def _gather(client: Client, dataset: RemoteDataset, wanted: Span, gathered: _Gathered) -> None:
    if not (pieces := dataset.pieces(wanted)):
        return
    label = dataset.label
    try:
        with track(f"Fetching {label}", len(pieces)) as advance:
            for span in pieces:
                _gather_piece(client, dataset, span, gathered)
                advance()
    except RefusedError as error:
        if not dataset.is_optional:
            client.forget_last()
            raise DownloadError(
                f"Cannot use {label}: {error} Download it by hand, for `bidgym data convert`."
            ) from None
        gathered.notes.append(Caution(f"{label} is left out: {error}"))


def _gather_piece(client: Client, dataset: RemoteDataset, span: Span, gathered: _Gathered) -> None:
    rows, licence = dataset.service.rows(client, dataset, span)
    label = dataset.label
    for name, value in dataset.only.items():
        rows = rows[rows[name] == value] if name in rows else rows
    given = {} if rows.empty else dataset.columns(rows)
    columns = {name: gathered.held(values, dataset.minutes, span) for name, values in given.items()}
    if not any(values.notna().any() for values in columns.values()):
        gathered.absent.append((dataset, span))
        return
    for name, values in columns.items():
        earlier = gathered.series.get(name, np.nan)
        if name == dataset.shared_column and (differing := ((values - earlier).abs() > 0.01).sum()):
            gathered.notes.append(
                Caution(
                    f"{label} and the dataset that it was to replace differ in {name}, in {differing:,} quarter-hours "
                    f"{span}. The table follows {dataset.name}. Ask the publisher which of them was settled."
                )
            )
        gathered.series[name] = values.fillna(earlier)
    gathered.used.append(dataset)
    gathered.licences += [f"{label}: {licence}"] if licence else []
    if licence and "CC BY" not in licence:
        gathered.notes.append(Caution(f"{label} is not under an open licence. It says: {licence}"))


def _table(name: str, gathered: _Gathered, timezone: str) -> Table:
    columns = _with_activation(gathered.series)
    series = {column: values for column, values in columns.items() if values.notna().any()}
    minutes = min(dataset.minutes for dataset in gathered.used)
    block = Block(
        name=name,
        start=int(gathered.quarter_hours[0].timestamp()),
        step=60 * minutes,
        series={column: values.to_numpy()[None, :: minutes // 15].round(6) for column, values in series.items()},
    )
    published = next(filter(None, (dataset.published for dataset in gathered.used)), None)
    notes = [
        "Output is the whole zone's: give --rescale to scale it to a plant.",
        f"The publishers' credit is in {name}.credit.txt. Pass it on with the table.",
        *dict.fromkeys([*_absences(gathered), *gathered.notes]),
        *_stops(columns),
        *_caps(series),
        *gathered.cautions(),
        *([Caution(_CURTAILED)] if {"wind_actual", "solar_actual"} & series.keys() else []),
        *remarks(block, timezone, published),
    ]
    return Table(
        frame=block.frame(),
        step_minutes=minutes,
        name=name,
        notes=tuple(notes),
        timezone=timezone,
        currency="EUR",
        forecasts_published=published,
    )


def _absences(gathered: _Gathered) -> list[str]:
    """A warning for each request that gave nothing, unless another dataset stood in."""
    return [
        Caution(f"{dataset.label} has no rows {span}.")
        for dataset, span in gathered.absent
        if not gathered.has(dataset.shared_column, span)
    ]


def _stops(columns: dict[str, pd.Series]) -> list[str]:
    """Warnings for the quarter-hourly series that end before the table does, or have no value at all."""
    stopped: dict[pd.Timestamp | None, list[str]] = {}
    for name, values in columns.items():
        known = values.notna()
        # Reserve energy needs no price while none is called.
        if known.any() and (called := re.fullmatch("price_(.*)_energy", name)):
            known |= columns.get(f"activation_{called[1]}", np.nan) == 0
        last = values.index[known].max() if known.any() else None
        if last is None or values.index[-1] - last >= _STOPPED:
            stopped.setdefault(last, []).append(name)
    return [
        Caution(
            f"The table leaves out {', '.join(names)}, for which the service has no value on these days."
            if last is None
            else f"Values stop at {last + pd.Timedelta(minutes=15):%Y-%m-%d %H:%M} UTC in {', '.join(names)}. The rest "
            "may not be published yet, or may have moved to another dataset. Choose an earlier --end, or fetch later."
        )
        for last, names in stopped.items()
    ]


def _caps(series: dict[str, pd.Series]) -> list[str]:
    """A warning for each derived activation that is often at its cap."""
    shares = {name: (values.dropna() == 1).mean() for name, values in series.items() if name.startswith("activation_")}
    return [
        Caution(
            f"{name} is at its cap of 1 in {share:.0%} of its steps: the zone called at least as much as it had "
            "procured. Bids with no capacity contract are called too, so this may overstate a plant's calls."
        )
        for name, share in shares.items()
        if share >= _OFTEN_CAPPED
    ]


def _with_activation(series: dict[str, pd.Series]) -> dict[str, pd.Series]:
    """The columns with `activation_*`: the share of the zone's reserve that was called, which stands for a plant's."""
    columns = {name: values for name, values in series.items() if not name.startswith(("called_", "held_"))}
    for product in ("afrr_up", "afrr_down"):
        called, held, price = (
            series.get(name) for name in (f"called_{product}", f"held_{product}", f"price_{product}_energy")
        )
        if called is not None and held is not None and price is not None:
            share = (called / held.where(held > 0)).clip(upper=1)
            columns[f"activation_{product}"] = share.where(price.notna() | (share == 0))
    return columns


def _credit(out: Path, gathered: _Gathered) -> str:
    names: dict[str, list[str]] = {}
    for dataset in gathered.used:
        names.setdefault(dataset.service.credit, []).append(dataset.name)
    sources = [f"Source: {credit}. Datasets: {', '.join(dict.fromkeys(each))}." for credit, each in names.items()]
    head = f"{out.name} was downloaded on {datetime.date.today()} by bidgym data fetch."
    return "\n".join([head, *sources, *dict.fromkeys(gathered.licences), *gathered.cautions(), _CHANGES, ""])
