"""Headers as people write them, and the canonical names they stand for."""

import re
import unicodedata
from collections.abc import Sequence

from bidgym.data.table import OTHER_COLUMNS, POWER_COLUMNS, PRICE_COLUMNS

WEATHER_COLUMNS = ("wind_speed", "ghi", "dhi", "temp_air")
SERIES = (*PRICE_COLUMNS, *POWER_COLUMNS, *OTHER_COLUMNS, *WEATHER_COLUMNS, "availability")
_LOOK_ALIKES = r"^load_factor|^availability$|_actual_(aggregated|consumption)"
_LETTERS = str.maketrans({"€": "eur", "£": "gbp", "$": "usd", "ø": "o", "æ": "ae"})


def slug(text: str) -> str:
    """Lower-case words joined by underscores. A leading sign stays, as it tells imbalance prices apart."""
    plain = unicodedata.normalize("NFKD", text.casefold().translate(_LETTERS)).strip()
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    plain = re.sub(r"^-(?=.*\w)", "minus ", re.sub(r"^\+", "plus ", plain))
    return "_".join(re.findall(r"[^\W_]+", plain))


def squash(text: str) -> str:
    """What is left of a header without case, accents, spaces and punctuation."""
    return slug(text).replace("_", "")


def base_of(name: str) -> str | None:
    """The canonical column that `name` is, with or without a suffix."""
    return next((base for base in SERIES if f"{name}_".startswith(f"{base}_")), None)


def canonical_name(header: str) -> str | None:
    """`price_da` for "Price DA", `wind_actual_north` for "wind actual (North)"."""
    name = next((base for base in SERIES if squash(base) == squash(header)), slug(header))
    return name if base_of(name) and not re.search(_LOOK_ALIKES, name) else None


def find_header(headers: Sequence[str], wanted: str) -> int | None:
    """The position of a header, spelled exactly or else loosely."""
    if wanted in headers:
        return headers.index(wanted)
    key = squash(wanted)
    return next((at for at, header in enumerate(headers) if key and squash(header) == key), None)


def quoted(text: str) -> str:
    """A cell for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 70 else f"{text[:67]}...")


def listed(texts: Sequence[str], most: int = 12) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + more
