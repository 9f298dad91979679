"""The XML of ENTSO-E's API as a long table, with a row for every interval."""

import re
from collections.abc import Iterator
from datetime import datetime
from typing import NamedTuple
from xml.etree.ElementTree import Element, ParseError

import numpy as np
from defusedxml import DefusedXmlException, ElementTree

from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet, tidy
from bidgym.data.reading.layout.names import quoted
from bidgym.errors import InputError

TRAITS = (
    "flowDirection.direction",
    "businessType",
    "type_MarketAgreement.type",
    "standard_MarketProduct.marketProductType",
    "original_MarketProduct.marketProductType",
    "mktPSRType.psrType",
    "out_Domain.mRID",
    "acquiring_Domain.mRID",
    "connecting_Domain.mRID",
    "registeredResource.mRID",
)
"""Fields that make two series different ones, even if they never share a time. Each becomes a column."""
_NO_LABEL = r"mRID$|curveType$|.*_Unit\.name$|classificationSequence|MktPSRType/psrType$|(in|area|\w+Zone)_Domain"
_VALUE = r"(?i).*(amount|quantity)$"
_AREAS = ("in_Domain.mRID", "inBiddingZone_Domain.mRID", "outBiddingZone_Domain.mRID", "area_Domain.mRID")
_POWER_UNITS = {"MAW": "MW", "MWH": "MWh", "KWT": "kW", "KWH": "kWh"}
_OMITS_REPEATS, _INTRADAY = "A03", "A07"


class _Period(NamedTuple):
    area: str
    series: str
    """The codes that say what it is, such as `A75 A16 B19` for measured onshore wind."""
    sequence: str
    labels: tuple[tuple[str, str], ...]
    """The series' other fields, each with its text."""
    start: np.datetime64
    minutes: int
    length: int
    values: tuple[tuple[str, tuple[str, ...]], ...]
    """The header of each quantity or price that the points hold, with its cells."""


def market_document_sheet(name: str, content: bytes) -> Sheet:
    """Entities are refused, so that no document can grow without bound or read a file."""
    try:
        root = ElementTree.fromstring(content.decode().lstrip(), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{name} declares a DTD or entities, which are not read. Remove its <!DOCTYPE>.") from None
    except ParseError as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    # The API sometimes serves a series twice.
    periods = list(dict.fromkeys(_periods(name, root)))
    if not periods:
        reason = quoted(_text(root, "Reason/text") or "no reason is given")
        raise InputError(f"{name} is a reply without data ({reason}). Ask for another period or zone.")
    headers = list(dict.fromkeys(header for period in periods for header, _ in period.values))
    for tag in (header.partition("[")[0] for header in headers):
        if len(units := sorted(header for header in headers if header.startswith(f"{tag}["))) > 1:
            raise InputError(f"{name} mixes {' and '.join(units)}. Download one at a time.")
    return _as_sheet(name, root.tag, _with_sequences(periods), headers)


def _text(element: Element, *paths: str) -> str:
    return next(filter(None, (element.findtext(path, "").strip() for path in paths)), "")


def _periods(name: str, root: Element) -> Iterator[_Period]:
    rows = 0
    for number, series in enumerate(root.findall("TimeSeries"), 1):
        place = f"{name}, TimeSeries {number}"
        sequence = _text(series, "classificationSequence_AttributeInstanceComponent.position")
        contract = _text(series, "contract_MarketAgreement.type")
        codes = [_text(root, "type"), _text(root, "process.processType"), _text(series, "MktPSRType/psrType")]
        if contract == _INTRADAY:
            codes, sequence = [*codes, contract, sequence], ""
        if _text(series, "MktPSRType/psrType") and _text(series, "outBiddingZone_Domain.mRID"):
            codes.append("consumption")
        labels = tuple((path, text) for path, text in _fields(series) if not re.match(_NO_LABEL, path))
        repeats = _text(series, "curveType") == _OMITS_REPEATS
        for period in series.findall("Period"):
            start, minutes, count = _span(place, period)
            check_limit(name, "rows", rows := rows + count)
            for category, points in _points_by_category(period).items():
                tags = dict.fromkeys(field.tag for point in points for field in point)
                values = tuple(
                    (f"{tag} [{_unit(series, tag)}]", _values(place, points, tag, count, repeats=repeats))
                    for tag in [tag for tag in tags if re.match(_VALUE, tag)] or ["price.amount"]
                )
                yield _Period(
                    area=_text(series, *_AREAS) or _text(root, *_AREAS),
                    series=" ".join(filter(None, [*codes, category])),
                    sequence=sequence,
                    labels=labels,
                    start=start,
                    minutes=minutes,
                    length=count,
                    values=values,
                )


def _fields(series: Element) -> Iterator[tuple[str, str]]:
    """The path and text of each field that describes a series, such as a generating unit's name."""
    pending = [(child.tag, child) for child in series if child.tag not in ("Period", "Reason")]
    for path, element in pending:
        if path.count("/") < 2:
            pending += [(f"{path}/{child.tag}", child) for child in element]
        if text := (element.text or "").strip():
            yield path, text


def _span(place: str, period: Element) -> tuple[np.datetime64, int, int]:
    """A period's start, its step in minutes, and its number of steps."""
    resolution = re.fullmatch(r"PT([1-9]\d{0,2})([MH])", text := _text(period, "resolution"))
    if not resolution:
        raise InputError(f"{place} has the resolution {quoted(text)}. Download one of an hour or less.")
    minutes = int(resolution[1]) * (60 if resolution[2] == "H" else 1)
    ends = [_text(period, f"timeInterval/{end}") for end in ("start", "end")]
    try:
        start, end = (np.datetime64(datetime.strptime(each[:16], "%Y-%m-%dT%H:%M"), "m") for each in ends)
    except ValueError:
        raise InputError(f"{place} has no readable timeInterval. Download the file again.") from None
    return start, minutes, max(int((end - start) // np.timedelta64(minutes, "m")), 0)


def _points_by_category(period: Element) -> dict[str, list[Element]]:
    """An imbalance document may give the price of a surplus and of a shortfall in one period.

    Elsewhere a category is a remark on a point, and makes no series unless positions repeat.
    """
    every = period.findall("Point")
    positions = {_text(point, "position") for point in every}
    if every and len(positions) == len(every) and period.find("Point/imbalance_Price.amount") is None:
        return {"": every}
    points: dict[str, list[Element]] = {}
    for point in every:
        points.setdefault(_text(point, "imbalance_Price.category"), []).append(point)
    return points


def _unit(series: Element, tag: str) -> str:
    if tag.lower().endswith("quantity"):
        code = _text(series, "quantity_Measure_Unit.name") or "MAW"
        return _POWER_UNITS.get(code, code)
    per = _text(series, "price_Measure_Unit.name") or ("MW" if tag.startswith("procurement") else "MWh")
    return f"{_text(series, 'currency_Unit.name') or 'currency'}/{'MW' if per == 'MAW' else per}"


def _values(place: str, points: list[Element], tag: str, count: int, *, repeats: bool) -> tuple[str, ...]:
    """A period's values. A point that is left out is missing, or with `repeats` has the value of the one before."""
    given = {}
    for point in points:
        position = _text(point, "position")
        if not (re.fullmatch("[0-9]{1,9}", position) and 1 <= int(position) <= count) or int(position) in given:
            raise InputError(
                f"{place} has a point at position {quoted(position)}, which is repeated or not among its {count} "
                "intervals. Download the file again."
            )
        given[int(position)] = _text(point, tag)
    values = [""]
    for position_number in range(1, count + 1):
        values.append(given.get(position_number, values[-1] if repeats else ""))
    return tuple(values[1:])


def _with_sequences(periods: list[_Period]) -> list[_Period]:
    """Older documents leave the auctions unnumbered. Quarter-hours beside a day's hours are the second."""
    hourly = {(each.area, each.series, each.start) for each in periods if each.minutes == 60}

    def usual(period: _Period) -> str:
        return "2" if period.minutes < 60 and (period.area, period.series, period.start) in hourly else "1"

    return [period._replace(sequence=period.sequence or usual(period)) for period in periods]


def _as_sheet(name: str, kind: str, periods: list[_Period], headers: list[str]) -> Sheet:
    """A field that is no trait gets a column only if it differs between the series."""
    labels = [dict(period.labels) for period in periods]
    paths = dict.fromkeys(path for each in labels for path in each)
    check_limit(name, "columns", len(paths) + len(headers))
    shown = [path for path in paths if path in TRAITS or len({each.get(path) for each in labels}) > 1]
    check_limit(name, "values", sum(period.length for period in periods) * (len(shown) + len(headers)))
    rows = []
    for period, own in zip(periods, labels, strict=True):
        edges = period.start + np.arange(period.length + 1) * np.timedelta64(period.minutes, "m")
        fixed = (period.sequence, *(own.get(path, "") for path in shown))
        values = [dict(period.values).get(header, ("",) * period.length) for header in headers]
        for start, end, *cells in zip(edges[:-1], edges[1:], *values, strict=True):
            rows.append((f"{start} - {end}", period.area, period.series, *cells, *fixed))
    return Sheet(
        name=name,
        headers=("MTU (UTC)", "Area", "Series", *headers, "Sequence", *shown),
        columns=tuple(tidy(column) for column in zip(*rows, strict=True)),
        lines=np.arange(1, len(rows) + 1),
        line_word="point",
        preamble=((kind,),),
        decimal=".",
    )
