"""DataFrames that other Python libraries return, and the files that they were saved as."""

from bidgym.data.reading.sources.export import ASSUMED, EVENING, Export, HeaderRule, generation

GRIDSTATUS = Export(
    "gridstatus",
    r"\|intervalstart(utc|local)?\|",
    (
        HeaderRule(r"(lmp|spp) \w*(dayahead|dam)", "price_da", "USD/MWh"),
        HeaderRule(r"(lmp|spp) \w*(realtime|rtm)", "price_rt", "USD/MWh"),
        HeaderRule("(lmp|spp) ", "price_da", "USD/MWh", caveat=ASSUMED),
        HeaderRule("(?P<kind>wind|solar) ", "{kind}_actual", "MW"),
        HeaderRule("(?P<kind>wind|solar|load)forecast ", "{kind}_forecast", "MW"),
        HeaderRule("load ", "load", "MW"),
    ),
    places=("Location",),
    kinds=("Market",),
)
ENTSOE_PY = Export(
    "entsoe-py",
    r"\|(\w+actualaggregated|wind(on|off)shore|forecastedload|actualload|0|da_?prices?|dayaheadprices?\w*)\|"
    r"|\|long\|(.*\|)?short\||\|field1\|(price\w*|solar)\|",
    (
        HeaderRule("(da|dayahead)prices?", "price_da"),
        HeaderRule(r"(0|prices?(eur\w*)?) ", "price_da", None, caveat=ASSUMED),
        HeaderRule("long ", "price_surplus"),
        HeaderRule("short ", "price_shortfall"),
        *generation("{}actualaggregated ", "actual"),
        *generation("{} .*forecast ", "forecast", caveat="a forecast, judging by the other columns", published=EVENING),
        *generation("{} ", "actual", caveat="measured, judging by the other columns"),
        HeaderRule("actualload ", "load", "MW"),
        HeaderRule("forecastedload ", "load_forecast", "MW"),
    ),
)
