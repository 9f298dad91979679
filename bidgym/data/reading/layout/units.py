"""Units in headers and cells, and the way from each to the canonical one."""

import re
import unicodedata
from dataclasses import dataclass

from bidgym.data.reading.layout.names import base_of
from bidgym.data.series import FEE_COLUMNS

CURRENCY = "eur|usd|gbp|dkk|nok|sek|chf|pln|czk|huf|ron|bgn|hrk|rsd|uah|try|aud|nzd|cad|jpy|cny|inr|brl|mxn|zar"
_SYMBOLS = {"€": "eur", "euros": "eur", "euro": "eur", "£": "gbp", "円": "jpy", "yen": "jpy", "¢": "ct"}
_SYMBOLS |= {"us$": "usd", "au$": "aud", "a$": "aud", "nz$": "nzd", "r$": "brl", "$": "usd", "_per_": "/"}
UNKNOWN = "unknown"
_PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}
_BRACKETED = re.compile(r"\[([^\[\]]*)\]|\(([^\[\]()]*)\)")
_LIKE_A_UNIT = r"[^\s()]*(?:/| per )[kmg]?wh?r?\b[^\s()]*|[kmgt](?:wh?|var?h?|j)|[^\s()]*btu"
"""What is surely meant as a unit, even if it is not one of ours."""
_LAST_WORDS = re.compile(
    rf"(?i)[_ ](?:in[_ ])?((?:{CURRENCY}|ct|€|£|\$)(?:[_ /](?:per[_ ])?[km]wh)?"
    r"|[^\s_]+/[km]whr?|[kmg]w[ht]?|k?w[_/]?m2|m3[_/]?s)$"
)


@dataclass(frozen=True)
class Unit:
    text: str
    quantity: str
    factor: float = 1.0
    offset: float = 0.0
    per_interval: bool = False
    """An amount in each interval (MWh, or a block's pay), which the interval's length turns into a rate."""
    currency: str | None = None

    @property
    def converts(self) -> bool:
        return self.factor != 1 or self.offset != 0 or self.per_interval


_OTHERS = {
    r"w/?m2": ("irradiance", 1.0, 0.0, False),
    r"kw/?m2": ("irradiance", 1e3, 0.0, False),
    r"wh/m2": ("irradiance", 1.0, 0.0, True),
    r"kwh/m2": ("irradiance", 1e3, 0.0, True),
    r"m3/?s|cms|cumecs?": ("flow", 1.0, 0.0, False),
    r"cfs|ft3/s": ("flow", 0.3048**3, 0.0, False),
    r"l/s": ("flow", 1e-3, 0.0, False),
    r"m/s": ("speed", 1.0, 0.0, False),
    r"km/h": ("speed", 1 / 3.6, 0.0, False),
    r"mph": ("speed", 0.44704, 0.0, False),
    r"kn|knots": ("speed", 1852 / 3600, 0.0, False),
    r"°c|degc": ("temperature", 1.0, 0.0, False),
    r"°f|degf": ("temperature", 5 / 9, -160 / 9, False),
    r"k": ("temperature", 1.0, -273.15, False),
    r"%": ("share", 0.01, 0.0, False),
    r"p\.?u\.?": ("share", 1.0, 0.0, False),
}
_QUANTITIES = {
    "dni": "irradiance",
    "ghi": "irradiance",
    "dhi": "irradiance",
    "inflow": "flow",
    "availability": "share",
    "activation": "share",
    "wind_speed": "speed",
    "temp_air": "temperature",
}
CANONICAL_UNITS = {
    "price": "currency/MWh",
    "power": "MW",
    "share": "p.u.",
    "irradiance": "W/m²",
    "flow": "m³/s",
    "speed": "m/s",
    "temperature": "°C",
}


def quantity_of(name: str) -> str:
    return "price" if name.startswith(("price", *FEE_COLUMNS)) else _QUANTITIES.get(base_of(name) or "", "power")


def parse_unit(text: str) -> Unit | None:
    """The unit that `text` spells, if it is one."""
    key = unicodedata.normalize("NFKC", text).casefold().replace(" per ", "/")
    key = re.sub(r"[\[\]()^]", "", key).strip()
    for symbol, code in _SYMBOLS.items():
        key = key.replace(symbol, code)
    key = re.sub(r"\b([kmg]) w", r"\1w", key.removeprefix("average ")).replace("w h", "wh").replace("whr", "wh")
    key = re.sub(r" ?[_/ ] ?", "/", key)
    # Reserve is paid for each MW and hour, which converts as a price for each MWh does.
    key = re.sub(r"(?<=/[km]w)[/·*]h(?:our)?$", "h", key)
    # Any code in capitals is a currency where it is paid for energy.
    codes = "[a-z]{3}(?=/)|" + CURRENCY if re.match(r"[A-Z]{3}/", text) else CURRENCY
    if price := re.fullmatch(rf"(?:(ct|cents?|c|p|ore|øre|öre)(?=/)|({codes})|currency)(?:/([km])w(h|/block))?", key):
        hundredths, code, prefix, per = price.groups()
        factor = (0.01 if hundredths else 1.0) / _PREFIXES[prefix or "m"]
        return Unit(text, "price", factor, per_interval=per == "/block", currency=code and code.upper())
    if power := re.fullmatch(r"([kmg]|(?=w))w(?:(h)|h/h|t|th|e|el)?", key):
        return Unit(text, "power", _PREFIXES[power[1]], per_interval=bool(power[2]))
    return next((Unit(text, *how) for pattern, how in _OTHERS.items() if re.fullmatch(pattern, key)), None)


def split_unit(header: str) -> tuple[str, Unit | None]:
    """A header without its unit, and the unit: `P [kW]`, `Price (EUR/MWh)` or `wind_actual_kw`."""
    header = unicodedata.normalize("NFKC", header)
    for match in (*_BRACKETED.finditer(header), *_LAST_WORDS.finditer(header)):
        if unit := parse_unit(match[match.lastindex or 0]):
            rest = (header[: match.start()] + header[match.end() :]).strip()
            return split_unit(rest)[0], unit
    for pattern in (r"\[([^\]]*[^\]\s-][^\]]*)\]", rf"(?i)\(({_LIKE_A_UNIT})\)", rf"(?i) ({_LIKE_A_UNIT})$"):
        if stated := re.search(pattern, header):
            return header.replace(stated[0], "").strip(), Unit(stated[1], UNKNOWN)
    return header, None


def unit_in(header: str) -> Unit | None:
    """The unit that a header states, even if it says nothing else. A lone letter could be anything."""
    return split_unit(header)[1] or (parse_unit(header) if len(header) > 1 else None)


def any_unit(text: str) -> Unit | None:
    """As `parse_unit`, but a unit that is not one of ours is returned as unknown, so that the user is asked."""
    return parse_unit(text) or (Unit(text, UNKNOWN) if re.fullmatch(f"(?i){_LIKE_A_UNIT}", text) else None)


def spelling_advice(quantity: str, stated: str) -> tuple[str, str]:
    """A spelling of the unit that `stated` most likely is, and what else it could be."""
    per_kilowatt = "kw" in stated.casefold()
    if quantity == "price" and re.search("(?i)/mw$", stated):
        per_mw = stated if parse_unit(f"{stated}/h") else "currency/MW"
        return f"{per_mw}/h", f", or [{per_mw}/block] if it pays for a whole row"
    if quantity == "price":
        per = "kWh" if per_kilowatt else "MWh"
        return f"currency/{per}", f", or [ct/{per}] for hundredths"
    if quantity == "power":
        return ("kW", ", or [kWh] for energy in a row") if stated[:1] == "k" else ("MW", ", [kW] or [MWh]")
    return CANONICAL_UNITS[quantity], ""
