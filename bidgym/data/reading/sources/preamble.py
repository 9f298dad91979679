"""What the rows above a table's header say of its place, clock and unit."""

import datetime
import itertools
import re

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import squash
from bidgym.data.reading.layout.units import Unit, any_unit
from bidgym.data.reading.time.zones import fixed_zone, zone_in_cell

_SITE = {
    "latitude": ("latitude(dd|decimaldegrees)?|latdegn", 90),
    "longitude": ("longitude(dd|decimaldegrees)?", 180),
    "measured_height": ("windheight", 300),
}


def _statements(sheet: Sheet) -> list[tuple[str, str]]:
    """Squashed keys, each with a cell that may be its value: after a colon, beside it, or below it."""
    found = []
    for row, below in itertools.zip_longest(sheet.preamble, sheet.preamble[1:], fillvalue=()):
        cells = [cell for cell in row if cell]
        found += [tuple(re.split("[:=]", cell, maxsplit=1)) for cell in cells if re.search("[:=].", cell)]
        found += [(cells[0], cells[1])] if len(cells) == 2 else []
        found += zip(row, below, strict=False)
    return [(squash(key), value.strip()) for key, value in found]


def _number(text: str) -> float | None:
    return float(text.replace(",", ".")) if re.fullmatch(r"[-+]?[0-9]+([.,][0-9]+)?", text) else None


def site_of(sheet: Sheet) -> dict[str, float]:
    """A weather file's latitude, longitude, and the height of its wind, as far as it states them."""
    statements = _statements(sheet)
    if point := re.search(r"Renewables\.ninja.* - (-?[\d.]+), (-?[\d.]+)", sheet.title):
        statements += [("latitude", point[1]), ("longitude", point[2])]
    if ("source", "NSRDB") in statements:
        statements.append(("windheight", "2"))  # Its wind comes from a reanalysis at 2 m.
    site: dict[str, float] = {}
    for (name, (keys, most)), (key, text) in itertools.product(_SITE.items(), statements):
        if re.fullmatch(keys, key) and (number := _number(text)) is not None and abs(number) <= most:
            site.setdefault(name, number)
    return site


def zone_above(sheet: Sheet) -> datetime.tzinfo | None:
    """A stated offset outranks a zone's name: Open-Meteo names the site's zone, but keeps one offset all year."""
    statements = _statements(sheet)
    for key, text in statements:
        if key == "utcoffsetseconds" and (seconds := _number(text)) is not None and abs(seconds) <= 14 * 3600:
            return fixed_zone(seconds)
    texts = [
        text
        for keys in ("(utc|gmt)offset(h|hours)?", "timezone|zeitzone|tz")
        for key, text in statements
        if re.fullmatch(keys, key)
    ]
    texts += re.findall(r"(?i)\btime(?:s|stamps)(?: are| in)+ ([\w/+:-]+)", sheet.title)
    texts += re.findall(r"(?i)\b(?:times|hours)\b.* are [\w ]+ time \((\w+)\)", sheet.title)
    return next(filter(None, map(zone_in_cell, texts)), None)


def units_above(sheet: Sheet) -> list[Unit]:
    """The units in a title such as "Wind power in MWh", or in a line such as "Unit: kW"."""
    texts = [text for key, text in _statements(sheet) if re.fullmatch("units?|einheit", key)]
    texts += re.findall(r" in (\S+?),?$", sheet.title, re.MULTILINE)
    return list(filter(None, map(any_unit, texts)))
