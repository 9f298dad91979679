"""What each publisher's files look like. A new source is one more entry in `EXPORTS`.

Patterns see headers without case, spaces or punctuation (`names.squash`).
"""

from dataclasses import dataclass, field

from bidgym.data.reading.layout.units import CURRENCY


@dataclass(frozen=True)
class Rule:
    """Columns whose label matches `pattern` from its start become `names`.

    A label is the header, the row's kinds (see `Export.kinds`) and the file's title, joined by spaces.
    The first rule to supply a name wins. A group called `zone` becomes the name's suffix.
    """

    pattern: str
    names: str
    """Canonical names, separated by spaces."""
    unit: str | None = None
    """For a header that states none."""
    caveat: str | None = None


@dataclass(frozen=True)
class Export:
    name: str
    signature: str
    """Found in the file's title and headers, written as `title |header|header|`."""
    rules: tuple[Rule, ...] = ()
    clock: str | None = None
    """The zone of times that state none."""
    market: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    places: tuple[str, ...] = ()
    """Columns that name a zone, node or auction, of which the user must choose one."""
    kinds: tuple[str, ...] = ()
    """Columns that say which series a row belongs to."""
    keep: dict[str, str] = field(default_factory=dict)
    """Rows to keep unless `--where` says otherwise."""
    headers: tuple[str, ...] = ()
    """For files that have none."""
    centred: bool = False
    """Hourly rows are stamped at minute 30, and may form a typical year."""
    advice: dict[str, str] = field(default_factory=dict)
    """What an error adds when it asks the user about this header."""

    @property
    def is_own(self) -> bool:
        """A user's own table rather than a publisher's."""
        return not self.rules


_BOTH = "price_surplus price_shortfall"
_ASSUMED = "the file does not say which market this is"
_TECHNOLOGIES = {
    "(windonshore|onshorewind)": "wind_{}_onshore",
    "(windoffshore|offshorewind)": "wind_{}_offshore",
    "(solar|photovoltai[ck]s?)": "solar_{}",
}


def _generation(pattern: str, when: str, unit: str | None = "MW", caveat: str | None = None) -> list[Rule]:
    """One rule for each technology, which takes the place of `{}` in the pattern."""
    return [Rule(pattern.format(word), name.format(when), unit, caveat) for word, name in _TECHNOLOGIES.items()]


ENTSOE = Export(
    "ENTSO-E",
    r"\|(mtu|isp|imbalancesettlementperiod)(utc|[cew]et\w*)?\||\|time\w+\|.*totalload",
    (
        Rule("dayaheadprice", "price_da"),
        Rule(r"(plus|positive)imbalanceprice|imbalanceprice\w*(positive|surplus|long)", "price_surplus"),
        Rule(r"(minus|negative)imbalanceprice|imbalanceprice\w*(negative|deficit|short)", "price_shortfall"),
        Rule("imbalanceprice", _BOTH),
        *_generation("generation{}mwdayahead", "forecast"),
        *_generation("{}actualaggregated", "actual"),
        *_generation("(generation|actual)mw {} ", "actual"),
        *_generation("dayaheadmw {} ", "forecast"),
        Rule("actualtotalload", "load"),
        Rule("dayaheadtotalloadforecast", "load_forecast"),
    ),
    date_order="dmy",
    decimal=".",
    places=("Area", "Sequence"),
    kinds=("Production Type",),
    advice={
        "Sequence": "Sequence 1 is the coupled day-ahead auction.",
        "Day-ahead (MW)": "ENTSO-E leaves the technology out of this layout; for wind, give "
        "--map 'wind_forecast=Day-ahead (MW)' --map 'wind_actual=Actual (MW)'.",
    },
)
OMIE = Export(
    "OMIE",
    r"marginalpdbc\w* |preciomarginalenelsistema",
    (
        Rule("spain|preciomarginalenelsistemaespanol", "price_da", "EUR/MWh"),
        Rule("portugal|preciomarginalenelsistemaportugues", "price_da_portugal", "EUR/MWh"),
    ),
    clock="Europe/Madrid",
    market="Europe/Madrid",
    date_order="dmy",
    decimal=".",
    headers=("Year", "Month", "Day", "Period", "Portugal", "Spain"),
)
ESIOS = Export(
    "e-sios",
    r"^(?=.*\|geoid\|)(?=.*\|value\|).*\|datetime",
    (
        Rule(r"value (preciomercadospotdiario|(\w* )?600 )", "price_da", "EUR/MWh"),
        Rule(r"value precio\w*desvios\w*subir", "price_surplus", "EUR/MWh"),
        Rule(r"value precio\w*desvios\w*bajar", "price_shortfall", "EUR/MWh"),
        Rule(r"value prevision\w*eolica", "wind_forecast", "MW"),
        Rule(r"value (?=\w*previs)\w*(fotovoltaica|solar )", "solar_forecast", "MW"),
        Rule(r"value generacionmedida\w*eolica", "wind_actual", "MWh"),
        Rule(r"value generacionmedida\w*fotovoltaica", "solar_actual", "MWh"),
        Rule(r"value generaciontreal\w*eolica", "wind_actual", "MW", "e-sios must have averaged, not summed"),
        Rule(r"value generaciontrealsolar(fotovoltaica)? ", "solar_actual", "MW", "averaged, not summed"),
        Rule("value demandareal", "load", "MW", "e-sios must have averaged, not summed"),
        Rule("value (demandaprevista|previsiondiariadelademanda)", "load_forecast", "MW"),
    ),
    clock="Europe/Madrid",
    market="Europe/Madrid",
    decimal=".",
    places=("geoname",),
    kinds=("name", "id"),
)
CAISO = Export(
    "CAISO OASIS",
    r"\|intervalstarttimegmt\|",
    (
        Rule("(mw|value|prc) lmpprc dam ", "price_da", "USD/MWh"),
        Rule("(mw|value|prc) lmpprc (rtm|rtpd|hasp) ", "price_rt", "USD/MWh"),
        Rule(r"mw renew\w* dam (?P<kind>wind|solar) ", "{kind}_forecast", "MW"),
        Rule(r"mw renew\w* actual (?P<kind>wind|solar) ", "{kind}_actual", "MW"),
        Rule("mw sysfcstactmw ", "load", "MW"),
        Rule("mw sysfcstdamw ", "load_forecast", "MW"),
    ),
    market="America/Los_Angeles",
    date_order="mdy",
    places=("NODE", "TRADING_HUB", "TAC_AREA_NAME"),
    kinds=("XML_DATA_ITEM", "MARKET_RUN_ID", "RENEWABLE_TYPE"),
    keep={"LMP_TYPE": "LMP"},
)
PJM = Export(
    "PJM Data Miner",
    r"\|datetimebeginning(utc|ept)\|",
    (
        Rule("totallmp(?P<market>da|rt) ", "price_{market}", "USD/MWh"),
        Rule("(?P<kind>wind|solar)generationmw ", "{kind}_actual", "MW"),
        Rule("mw (?P<kind>wind|solar) ", "{kind}_actual", "MW"),
        Rule("mw $", "load", "MW"),
    ),
    clock="America/New_York",
    market="America/New_York",
    date_order="mdy",
    places=("pnode_name", "pnode_id", "area", "load_area"),
    kinds=("fuel_type",),
    keep={"row_is_current": "True"},
)
_SMARD_RULES = (
    Rule("(deutschlandluxemburg|germanyluxembourg)eurmwh", "price_da"),
    Rule(r"(?!\w*(anrainer|neighbours|preis|price))(?P<zone>\w+?)eurmwh", "price_da"),
    Rule("(ausgleichsenergiepreis|preis|price)eurmwh(original|berechnet|calculated)", _BOTH),
    *_generation("{}mwh?.* forecast ", "forecast", None),
    *_generation("{}mwh?", "actual", None),
    Rule(r"(gesamt|total)?(netzlast|gridload)mwh?.* forecast ", "load_forecast"),
    Rule(r"(gesamt|total)?(netzlast|gridload)mwh?", "load"),
)
SMARD_GERMAN = Export(
    "SMARD",
    r"(original|berechnete)auflosung"
    r"|\|datum(von)?\|.*\|(deutschlandluxemburgeur|wind(on|off)shore|(gesamt)?netzlast)mwh",
    _SMARD_RULES,
    clock="Europe/Berlin",
    market="Europe/Berlin",
    date_order="dmy",
    decimal=",",
)
SMARD_ENGLISH = Export(
    "SMARD",
    r"(original|calculated)resolution|\|date\|timeofday\|.*mwh",
    _SMARD_RULES,
    clock="Europe/Berlin",
    market="Europe/Berlin",
    decimal=".",
)
ENERGINET = Export(
    "Energinet",
    r"\|(hour|time|minutes\d+)dk\||^(?=.*\|(hour|time)utc\|).*\|pricearea\|",
    (
        *(
            Rule(pattern + code.lower(), names, f"{code}/MWh")
            for code in ("EUR", "DKK")
            for pattern, names in (
                ("(spot|dayahead)price", "price_da"),
                ("imbalanceprice", _BOTH),
                ("balancingpowerpricedown", "price_surplus"),
                ("balancingpowerpriceup", "price_shortfall"),
            )
        ),
        *_generation("forecastdayahead {} ", "forecast"),
        *_generation("{}power ", "actual"),
    ),
    clock="Europe/Copenhagen",
    market="Europe/Copenhagen",
    date_order="dmy",
    decimal=",",
    places=("PriceArea",),
    kinds=("ForecastType",),
)
NORD_POOL = Export(
    "Nord Pool",
    r"(elspot|datawaslastupdated)\w* .*\|hours\||\|hours\|(.*\|)?sys\||\|deliverystart[ce]et\|",
    (
        Rule(r"(?P<zone>\w+) .*elspotprices", "price_da"),
        Rule(r"(?P<zone>\w+)down .*regulatingprices", "price_surplus"),
        Rule(r"(?P<zone>\w+)up .*regulatingprices", "price_shortfall"),
        Rule(r"(?P<zone>\w+) .*windpowerprognosis", "wind_forecast"),
        Rule(r"(?P<zone>\w+) .*windpower", "wind_actual"),
        Rule(r"(?P<zone>\w+) .*consumptionprognosis", "load_forecast"),
        Rule(r"(?P<zone>\w+) .*consumption", "load"),
        Rule(rf"(?P<zone>[a-z]{{2,3}}\d?)price({CURRENCY})", "price_da"),
        Rule(rf"(?P<zone>[a-z]{{2,3}}\d?)imbalanceprice({CURRENCY})", _BOTH),
        Rule(rf"price({CURRENCY})(mwh)?(?P<zone>\w*) ", "price_da"),
    ),
    clock="Europe/Oslo",
    market="Europe/Oslo",
    date_order="dmy",
)
NSRDB = Export(
    "NSRDB",
    r"^(?=\w*latitude)\w*timezone\w* .*\|year\|",
    (
        Rule("(?P<kind>ghi|dni|dhi) ", "{kind}", "W/m2"),
        Rule("(windspeed|wspd) ", "wind_speed", "m/s"),
        Rule("(temperature|tdry) ", "temp_air", "°C"),
    ),
    decimal=".",
    centred=True,
)
NINJA = Export(
    "Renewables.ninja",
    r"renewablesninja|^ \|time\|localtime\|electricity\|",
    (
        Rule("electricity .*ninjawind", "wind_actual", "kW", "modelled, not metered"),
        Rule("electricity .*ninja(solar|pv)", "solar_actual", "kW", "modelled, not metered"),
        Rule("electricity ", "", "kW"),
        Rule("windspeed ", "wind_speed", "m/s"),
        Rule("(temperature|t2m) ", "temp_air", "°C"),
        Rule("(swgdn|irradiancesurface|radiationsurface) ", "ghi", "W/m2"),
    ),
    clock="UTC",
    decimal=".",
)
GRIDSTATUS = Export(
    "gridstatus",
    r"\|intervalstart(utc|local)?\|",
    (
        Rule(r"(lmp|spp) \w*(dayahead|dam)", "price_da", "USD/MWh"),
        Rule(r"(lmp|spp) \w*(realtime|rtm)", "price_rt", "USD/MWh"),
        Rule("(lmp|spp) ", "price_da", "USD/MWh", _ASSUMED),
        Rule("(?P<kind>wind|solar) ", "{kind}_actual", "MW"),
        Rule("(?P<kind>wind|solar|load)forecast ", "{kind}_forecast", "MW"),
        Rule("load ", "load", "MW"),
    ),
    places=("Location",),
    kinds=("Market",),
)
ENTSOE_PY = Export(
    "entsoe-py",
    r"\|(\w+actualaggregated|wind(on|off)shore|forecastedload|actualload|0|da_?prices?|dayaheadprices?\w*)\|"
    r"|\|long\|(.*\|)?short\||\|field1\|(price\w*|solar)\|",
    (
        Rule("(da|dayahead)prices?", "price_da"),
        Rule(r"(0|prices?(eur\w*)?) ", "price_da", None, _ASSUMED),
        Rule("long ", "price_surplus"),
        Rule("short ", "price_shortfall"),
        *_generation("{}actualaggregated ", "actual"),
        *_generation("{} .*forecast ", "forecast", caveat="a forecast, judging by the other columns"),
        *_generation("{} ", "actual", caveat="measured, judging by the other columns"),
        Rule("actualload ", "load", "MW"),
        Rule("forecastedload ", "load_forecast", "MW"),
    ),
)
CANONICAL = Export("canonical table", "")
PLAIN = Export("table", "")
EXPORTS = (
    *(ENTSOE, OMIE, ESIOS, CAISO, PJM, SMARD_GERMAN, SMARD_ENGLISH, ENERGINET, NORD_POOL, NSRDB, NINJA),
    *(GRIDSTATUS, ENTSOE_PY),
)
