"""DataFrames that other Python libraries return, and the files that they were saved as."""

from bidgym.data.reading.sources.export import ASSUMED, EVENING, Export, Rule, generation

GRIDSTATUS = Export(
    "gridstatus",
    r"\|intervalstart(utc|local)?\|",
    (
        Rule(r"(lmp|spp) \w*(dayahead|dam)", "price_da", "USD/MWh"),
        Rule(r"(lmp|spp) \w*(realtime|rtm)", "price_rt", "USD/MWh"),
        Rule("(lmp|spp) ", "price_da", "USD/MWh", caveat=ASSUMED),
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
        Rule(r"(0|prices?(eur\w*)?) ", "price_da", None, caveat=ASSUMED),
        Rule("long ", "price_surplus"),
        Rule("short ", "price_shortfall"),
        *generation("{}actualaggregated ", "actual"),
        *generation("{} .*forecast ", "forecast", caveat="a forecast, judging by the other columns", published=EVENING),
        *generation("{} ", "actual", caveat="measured, judging by the other columns"),
        Rule("actualload ", "load", "MW"),
        Rule("forecastedload ", "load_forecast", "MW"),
    ),
)
