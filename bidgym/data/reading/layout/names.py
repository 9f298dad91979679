"""Headers as people write them, and the canonical names they stand for."""

import difflib
import re
import unicodedata
from collections.abc import Sequence

from bidgym.data.series import FEE_COLUMNS
from bidgym.data.table import OTHER_COLUMNS, POWER_COLUMNS, PRICE_COLUMNS

WEATHER_COLUMNS = ("wind_speed", "ghi", "dhi", "temp_air")
SERIES = (*PRICE_COLUMNS, *FEE_COLUMNS, *POWER_COLUMNS, *OTHER_COLUMNS, *WEATHER_COLUMNS, "availability", "activation")
USUAL_PRODUCTS = r"price_(ida\d?|intraday|fcr|[am]frr|reserve)(_|$)"
"""The products whose prices are read without a plant or a `--map` that names them."""
_ANY_PRICE = re.compile(r"price_[a-z]\w*")
_LOOK_ALIKES = r"^load_factor|^availability$|^activation$|_actual_(aggregated|consumption)"
_SLIP = 0.85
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
    """The canonical column that `name` is, with or without a suffix. That of a product's price is `price`."""
    other = "price" if _ANY_PRICE.fullmatch(name) else None
    return next((base for base in SERIES if f"{name}_".startswith(f"{base}_")), other)


def canonical_name(header: str) -> str | None:
    """`price_da` for "Price DA", `wind_actual_north` for "wind actual (North)"."""
    name = next((base for base in SERIES if squash(base) == squash(header)), slug(header))
    is_usual = base_of(name) in SERIES or re.match(USUAL_PRODUCTS, name)
    return name if is_usual and not re.search(_LOOK_ALIKES, name) else None


def mapped_name(given: str) -> str | None:
    """The column that the left side of a `--map` names: a canonical one, or the price of any product."""
    is_slip = difflib.get_close_matches(given, SERIES, 1, _SLIP)
    return canonical_name(given) or (given if _ANY_PRICE.fullmatch(given) and not is_slip else None)


def headed(headers: Sequence[str], wanted: str) -> list[int]:
    """The positions of a header, spelled exactly or else loosely."""
    key = squash(wanted)
    exact = [at for at, header in enumerate(headers) if header == wanted]
    return exact or [at for at, header in enumerate(headers) if key and squash(header) == key]


def quoted(text: str) -> str:
    """A cell for a message: short, and with control characters escaped."""
    return repr(text if len(text) <= 70 else f"{text[:67]}...")


def listed(texts: Sequence[str], most: int = 12) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + more
