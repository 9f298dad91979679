"""What a sheet's title and headers say of it."""

import re

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import canonical_name, squash
from bidgym.data.reading.layout.units import split_unit
from bidgym.data.reading.sources.catalogue import CANONICAL, EXPORTS, PLAIN, SAVED_FRAMES
from bidgym.data.reading.sources.export import Export


def recognise(sheet: Sheet) -> Export:
    """The source whose layout a sheet has."""
    names = {canonical_name(split_unit(header)[0]) or "" for header in sheet.headers}
    text = f"{squash(sheet.title)} |{'|'.join(map(squash, sheet.headers))}|"
    named = (export for export in EXPORTS if re.search(export.file_name, squash(sheet.file_name)))
    found = next((export for export in named if re.search(export.signature, text)), None)
    # A user's own table may share a header or two with a saved frame.
    own = any(name.startswith(("price_", "wind_actual", "solar_actual")) for name in names)
    if own and found in SAVED_FRAMES:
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
