"""Time zones as files and users name them, and local clock times as UTC."""

import datetime
import difflib
import re
import zoneinfo

import numpy as np
import pandas as pd

from bidgym.errors import InputError

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])(\d{1,2})(?::?(\d{2}))?")
_HOURS = {
    "Z": 0,
    "UTC": 0,
    "GMT": 0,
    "WET": 0,
    "WEST": 1,
    "BST": 1,
    "CET": 1,
    "CEST": 2,
    "MEZ": 1,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "EST": -5,
    "EDT": -4,
    "CST": -6,
    "CDT": -5,
    "MST": -7,
    "MDT": -6,
    "PST": -8,
    "PDT": -7,
    "AEST": 10,
    "AEDT": 11,
    "JST": 9,
}
# Exports say "CET" of a clock that follows summer time.
_CLOCKS = {
    r"CET|CEST|MEZ": "Europe/Brussels",
    r"EET|EEST": "Europe/Helsinki",
    r"WET": "Europe/Lisbon",
    r"BST": "Europe/London",
    r"EPT|EST/EDT": "America/New_York",
    r"CPT|CST/CDT": "America/Chicago",
    r"PPT|PST/PDT": "America/Los_Angeles",
}


def zone_name(text: str) -> str:
    """The IANA name for `--timezone`, which may also be a whole-hour offset such as UTC+1."""
    seconds = offset_seconds(text) if _OFFSET.fullmatch(text.upper()) else None
    if seconds is not None and seconds % 3600 == 0:
        text = f"Etc/GMT{-seconds // 3600:+d}"
    try:
        return zoneinfo.ZoneInfo(text).key
    except (KeyError, ValueError, OSError):
        names = {name.lower(): name for name in zoneinfo.available_timezones()}
    if text.lower() in names:
        return names[text.lower()]
    nearest = difflib.get_close_matches(text.lower(), names, n=1)
    hint = f"Did you mean {names[nearest[0]]}?" if nearest else "Give a name such as Europe/Berlin or UTC."
    raise InputError(f"Unknown time zone {text!r} in --timezone. {hint}")


def offset_seconds(marker: str) -> int | None:
    """What a marker beside one time (`Z`, `+01:00`, `(CEST)`) adds to UTC."""
    marker = marker.strip("() ").upper()
    if match := _OFFSET.fullmatch(marker):
        seconds = int(match[2]) * 3600 + int(match[3] or 0) * 60
        return None if seconds > 14 * 3600 else -seconds if match[1] == "-" else seconds
    return _HOURS[marker] * 3600 if marker in _HOURS else None


def stated_zone(text: str) -> datetime.tzinfo | None:
    """The zone that a header such as `MTU (CET/CEST)`, `HourUTC` or `time [Europe/Oslo]` names."""
    if (name := re.search(r"[A-Z]\w+/[\w/+-]+", text)) and name[0] in zoneinfo.available_timezones():
        return zoneinfo.ZoneInfo(name[0])
    words = text.upper()
    for pattern, clock in _CLOCKS.items():
        if re.search(rf"(?<![A-Z])(?:{pattern})(?![A-Z])", words):
            return zoneinfo.ZoneInfo(clock)
    fixed = re.search(r"(?:UTC|GMT)(?: ?[+-]\d{1,2}(?::?\d{2})?)?|(?<![A-Z])(?:[ECMP]|AE|J)ST(?![A-Z])", words)
    seconds = offset_seconds(fixed[0]) if fixed else None
    return None if seconds is None else fixed_zone(seconds)


def zone_in_cell(text: str) -> datetime.tzinfo | None:
    """The zone in a cell that holds nothing else: a name, a marker, or hours ahead of UTC."""
    if re.fullmatch(r"[-+]?[0-9]{1,2}([.,][0-9]+)?", text):
        hours = float(text.replace(",", "."))
        return fixed_zone(3600 * hours) if abs(hours) <= 14 else None
    seconds = offset_seconds(text)
    return stated_zone(text) or (None if seconds is None else fixed_zone(seconds))


def fixed_zone(seconds: float) -> datetime.tzinfo:
    return datetime.timezone(datetime.timedelta(seconds=round(seconds)))


def standard_offset(zone: datetime.tzinfo, year: int) -> float:
    """Seconds ahead of UTC outside summer time, in either hemisphere."""
    offsets = (zone.utcoffset(datetime.datetime(year, month, 15)) for month in (1, 7))
    return min(offset.total_seconds() for offset in offsets if offset is not None)


def local_offsets(wall: np.ndarray, zone: datetime.tzinfo) -> tuple[np.ndarray, np.ndarray]:
    """Seconds ahead of UTC at the first and second passing of each clock time; NaN where it is skipped."""
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    offsets = []
    for summer in (True, False):
        local = index.tz_localize(zone, ambiguous=np.full(len(wall), summer), nonexistent="NaT")
        utc = local.tz_convert(None).to_numpy().astype("datetime64[s]").astype(np.int64)
        offsets.append(np.where(local.isna(), np.nan, wall - utc.astype(float)))
    return np.maximum(*offsets), np.minimum(*offsets)


def wall_clock(utc: np.ndarray, zone: datetime.tzinfo | str) -> np.ndarray:
    """What a zone's clock shows at each instant. Both are in seconds since 1970."""
    local = pd.DatetimeIndex(utc.astype("datetime64[s]"), tz="UTC").tz_convert(zone).tz_localize(None)
    return local.to_numpy().astype("datetime64[s]").astype(np.int64)


def second_passing(wall: np.ndarray, groups: np.ndarray) -> tuple[np.ndarray, bool]:
    """Which of the autumn's repeated clock times, in file order, are the later ones; and if any is alone."""
    rows = pd.DataFrame({"group": groups, "night": (wall + 43_200) // 86_400, "wall": wall})
    same = rows.groupby(["group", "wall"])["wall"]
    alone = same.transform("size") == 1
    stepped_back = rows["wall"] < rows.groupby(["group", "night"])["wall"].cummax()
    later = (same.cumcount() > 0) | (alone & stepped_back)
    return later.to_numpy(), bool(alone.any())
