"""What a sheet's title and headers say of it."""

import re

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import canonical_name, squash
from bidgym.data.reading.layout.units import split_unit
from bidgym.data.reading.sources.catalogue import CANONICAL, ENTSOE_PY, EXPORTS, GRIDSTATUS, PLAIN, Export


def recognise(sheet: Sheet) -> Export:
    """The source whose layout a sheet has."""
    names = {canonical_name(split_unit(header)[0]) or "" for header in sheet.headers}
    text = f"{squash(sheet.title)} |{'|'.join(map(squash, sheet.headers))}|"
    found = next((export for export in EXPORTS if re.search(export.signature, text)), None)
    # A user's own table may share a header or two with a saved frame.
    own = any(name.startswith(("price_", "wind_actual", "solar_actual")) for name in names)
    if own and found in (ENTSOE_PY, GRIDSTATUS):
        return CANONICAL
    return found or (CANONICAL if any(names) else PLAIN)


def holds_forecasts(sheet: Sheet) -> bool:
    """SMARD and entsoe-py head forecasts like measurements. Only the other columns tell them apart."""
    keys = [squash(header) for header in sheet.headers]
    if any(re.match("photovoltaikundwind|photovoltaicsandwind|prognos|forecast(ed)?(gen|cons)", k) for k in keys):
        return True
    if any(re.match("residual(last|load)", key) for key in keys):
        return not any(re.search("pumpspeicher|pumpedstorage", key) for key in keys)
    plain = [key for key in keys if re.fullmatch("solar|wind(on|off)shore", key)]
    return len(plain) == len(keys) - 1


def site_of(sheet: Sheet) -> dict[str, float]:
    """What the rows above a weather file's header say of its place and clock."""
    about: dict[str, str] = {}
    for keys, values in zip(sheet.preamble, sheet.preamble[1:], strict=False):
        about |= dict(zip(map(squash, keys), values, strict=False))
    if point := re.search(r"Renewables\.ninja.* - (-?[\d.]+), (-?[\d.]+)", sheet.title):
        about |= {"latitude": point[1], "longitude": point[2]}
    if about.get("source") == "NSRDB":
        about["windheight"] = "2"  # Its wind comes from a reanalysis at 2 m.
    wanted = {
        "latitude": ("latitude", 90),
        "longitude": ("longitude", 180),
        "utc_offset": ("timezone", 14),
        "measured_height": ("windheight", 300),
    }
    texts = {name: (about.get(key, "").replace(",", "."), most) for name, (key, most) in wanted.items()}
    return {
        name: float(text)
        for name, (text, most) in texts.items()
        if re.fullmatch(r"-?\d+(\.\d+)?", text) and abs(float(text)) <= most
    }
