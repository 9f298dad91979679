"""European exchanges and grid operators."""

from dataclasses import replace

from bidgym.data.reading.containers.market_documents import TRAITS
from bidgym.data.reading.layout.units import CURRENCY
from bidgym.data.reading.sources.export import BOTH, EVENING, Export, Rule, generation

_SECOND_AUCTION = (
    "these are the prices of Sequence 2, a smaller auction of its own, and not of the coupled day-ahead auction, "
    "which is Sequence 1"
)
ENTSOE = Export(
    "ENTSO-E",
    r"\|(mtu|isp|imbalancesettlementperiod)(utc|[cew]et\w*)?\||\|time\w+\|.*totalload",
    (
        Rule("dayaheadprice", "price_da"),
        Rule(r"(plus|positive)imbalanceprice|imbalanceprice\w*(positive|surplus|long)", "price_surplus"),
        Rule(r"(minus|negative)imbalanceprice|imbalanceprice\w*(negative|deficit|short)", "price_shortfall"),
        Rule("imbalanceprice", BOTH),
        *generation("generation{}mwdayahead", "forecast", published=EVENING),
        *generation("generation{}mwintraday", "forecast_intraday"),
        *generation("{}actualaggregated", "actual"),
        *generation("(generation|actual)mw {} ", "actual"),
        *generation("dayaheadmw {} ", "forecast", published=EVENING),
        *generation("intradaymw {} ", "forecast_intraday"),
        Rule("dayaheadmw ", "", "MW", published=EVENING),
        Rule("actualtotalload", "load"),
        Rule("dayaheadtotalloadforecast", "load_forecast"),
    ),
    date_order="dmy",
    decimal=".",
    places=("Area", "Sequence"),
    kinds=("Production Type",),
    doubts={("Sequence", "2"): _SECOND_AUCTION},
    advice={
        "Sequence": "Sequence 1 is the coupled day-ahead auction.",
        "Day-ahead (MW)": "ENTSO-E leaves the technology out of this layout; for wind, give "
        "--map 'wind_forecast=Day-ahead (MW)' --map 'wind_actual=Actual (MW)'.",
    },
)
_PSR_TYPES = {"b19": "wind_{}_onshore", "b18": "wind_{}_offshore", "b16": "solar_{}"}
ENTSOE_XML = replace(
    ENTSOE,
    advice={**ENTSOE.advice, "flowDirection.direction": "A01 is upward, A02 downward and A03 both."},
    signature=r"marketdocument \|mtuutc\|",
    rules=(
        Rule(r"priceamount\w* a44a07(?P<number>\d) ", "price_ida{number}"),
        Rule(r"priceamount\w* a44(a01)? ", "price_da"),
        Rule(r"imbalanceprice\w* a85\w*a04 ", "price_surplus"),
        Rule(r"imbalanceprice\w* a85\w*a05 ", "price_shortfall"),
        Rule(r"imbalanceprice\w* a85(a16)? ", BOTH),
        *(
            Rule(rf"quantity\w* {document}{code} ", name.format(when), published=published)
            for document, when, published in (
                ("a7[45]a16", "actual", None),
                ("a69a01", "forecast", EVENING),
                ("a69a40", "forecast_intraday", None),
            )
            for code, name in _PSR_TYPES.items()
        ),
        Rule(r"quantity\w* a65a16 ", "load"),
        Rule(r"quantity\w* a65a01 ", "load_forecast"),
        Rule("activationprice", ""),  # A price for `--map` to name, and no share of a reserve that was called.
    ),
    kinds=("Series",),
    traits=TRAITS,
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
        Rule(r"value generaciontreal\w*eolica", "wind_actual", "MW", caveat="e-sios must have averaged, not summed"),
        Rule(r"value generaciontrealsolar(fotovoltaica)? ", "solar_actual", "MW", caveat="averaged, not summed"),
        Rule("value demandareal", "load", "MW", caveat="e-sios must have averaged, not summed"),
        Rule("value (demandaprevista|previsiondiariadelademanda)", "load_forecast", "MW"),
    ),
    clock="Europe/Madrid",
    market="Europe/Madrid",
    decimal=".",
    places=("geoname",),
    kinds=("name", "id"),
)
_SMARD_RULES = (
    Rule("(deutschlandluxemburg|germanyluxembourg)eurmwh", "price_da"),
    Rule(r"(?!\w*(anrainer|neighbours|preis|price))(?P<zone>\w+?)eurmwh", "price_da"),
    Rule("(ausgleichsenergiepreis|preis|price)eurmwh(original|berechnet|calculated)", BOTH),
    *generation("{}mwh?.* forecast ", "forecast", None, published=EVENING),
    *generation("{}mwh?", "actual", None),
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
                ("imbalanceprice", BOTH),
                ("balancingpowerpricedown", "price_surplus"),
                ("balancingpowerpriceup", "price_shortfall"),
                ("afrrvwa(?P<way>up|down)", "price_afrr_{way}_energy"),
                ("fcrdk", "price_fcr"),
            )
        ),
        *(
            Rule("(?P<way>up|down)priceeur ", f"price_{kind}_{{way}}", "EUR/MW/h", file_name=kind)
            for kind in ("afrr", "mfrr")
        ),
        Rule("pricetotaleur fcrn ", "price_fcr_n", "EUR/MW/h"),
        Rule("pricetotaleur fcrdupp ", "price_fcr_d_up", "EUR/MW/h"),
        Rule("pricetotaleur fcrdned ", "price_fcr_d_down", "EUR/MW/h"),
        *generation("forecastdayahead {} ", "forecast", published=EVENING),
        *generation("forecastintraday {} ", "forecast_intraday"),
        *generation("{}power ", "actual"),
    ),
    clock="Europe/Copenhagen",
    market="Europe/Copenhagen",
    date_order="dmy",
    decimal=",",
    places=("PriceArea",),
    kinds=("ForecastType", "ProductName"),
    keep={"AuctionType": "Total"},
    advice={
        "UpPriceEUR": "aFRR and mFRR look alike; for aFRR, give "
        "--map price_afrr_up=UpPriceEUR --map price_afrr_down=DownPriceEUR."
    },
)
_AREA = r"(?P<zone>[a-z]{2,3}\d?)"
NORD_POOL = Export(
    "Nord Pool",
    r"(elspot|datawaslastupdated)\w* .*\|hours\||\|hours\|(.*\|)?sys\||\|deliverystart[ce]et\|",
    (
        Rule(r"(?P<zone>\w+) .*elspotprices", "price_da"),
        Rule(r"(?P<zone>\w+)down .*regulatingprices", "price_surplus"),
        Rule(r"(?P<zone>\w+)up .*regulatingprices", "price_shortfall"),
        Rule(r"(?P<zone>\w+) .*windpower\w*(prognos|forecast)", "wind_forecast"),
        Rule(r"(?P<zone>\w+) .*windpower", "wind_actual"),
        Rule(r"(?P<zone>\w+) .*consumption\w*(prognos|forecast)", "load_forecast"),
        Rule(r"(?P<zone>\w+) .*consumption", "load"),
        *(
            Rule(rf"{_AREA}price({CURRENCY})", f"price_ida{number}", file_name=f"(intradayauction|ida){number}")
            for number in (1, 2, 3)
        ),
        Rule(rf"{_AREA}price({CURRENCY})", "price_da"),
        *generation(_AREA + r"{}(dayahead|forecast)\w* ", "forecast"),
        *generation(_AREA + "{}mw ", "forecast", file_name="forecast|prognos"),
        *generation(_AREA + "{}mw ", "actual"),
        Rule(rf"{_AREA}imbalanceprice({CURRENCY})", BOTH),
        Rule(rf"price({CURRENCY})(mwh)?(?P<zone>\w*) ", "price_da"),
    ),
    clock="Europe/Oslo",
    market="Europe/Oslo",
    date_order="dmy",
)
ELEXON = Export(
    "Elexon",
    r"\|systemsellprice",
    (Rule("systemsellprice", "price_surplus", "GBP/MWh"), Rule("systembuyprice", "price_shortfall", "GBP/MWh")),
    clock="Europe/London",
    market="Europe/London",
    date_order="dmy",
    decimal=".",
)
ELIA = Export(
    "Elia",
    r"^(?=.*\|datetime\|).*\|resolutioncode\|(?!.*areacode)",
    (
        Rule("positiveimbalanceprice ", "price_surplus", "EUR/MWh"),
        Rule("negativeimbalanceprice ", "price_shortfall", "EUR/MWh"),
        Rule("imbalanceprice ", BOTH, "EUR/MWh"),
        Rule("afrrprice(?P<way>up|down) ", "price_afrr_{way}_energy", "EUR/MWh"),
        Rule("totalload ", "load", "MW"),
        Rule("dayahead(6pm)?forecast ", "load_forecast", "MW", published=EVENING),
    ),
    clock="Europe/Brussels",
    market="Europe/Brussels",
    decimal=".",
)


def _elia_output(kind: str) -> tuple[Rule, ...]:
    return (
        Rule("(measured(upscaled)?|realtime) ", f"{kind}_actual", "MW"),
        Rule("dayahead11(h|am)forecast ", f"{kind}_forecast", "MW"),
        Rule("dayahead(6pm)?forecast ", f"{kind}_forecast", "MW", published=EVENING),
    )


ELIA_WIND = replace(
    ELIA,
    signature=r"\|resolutioncode\|.*offshoreonshore\|",
    rules=_elia_output("wind"),
    shares=("Offshore/onshore", "Region", "Grid connection type"),
)
ELIA_SOLAR = replace(
    ELIA,
    signature=r"\|resolutioncode\|.*\|monitoredcapacity\|",
    rules=_elia_output("solar"),
    places=("Region", "Grid connection type"),
    keep={"Region": "Belgium", "Grid connection type": "Total"},
)
REGELLEISTUNG = Export(
    "regelleistung.net",
    r"^(?=.*\|(datefrom|deliverydate)\|)(?=.*\|product(name|type)?\|).*(capacity|energy)price",
    (
        # A price in EUR/MW pays for the whole block.
        Rule("(germany|de)settlementcapacitypriceeurmw ", "price_fcr", "EUR/MW/block"),
        *(
            Rule(
                rf"(germany|de)average{price}\w* (?P<kind>[am]frr) {code} ",
                f"price_{{kind}}{way}{suffix}",
                "EUR/MW/block",
            )
            for price, suffix in (("capacityprice", ""), ("energyprice", "_energy"))
            for code, way in (("pos", "_up"), ("neg", "_down"))
        ),
    ),
    clock="Europe/Berlin",
    market="Europe/Berlin",
    date_order="dmy",
    kinds=("TYPE_OF_RESERVES", "PRODUCT", "PRODUCTNAME"),
    keep={"TENDER_NUMBER": "1"},
    usual_kind="POS",
)
ENERGY_CHARTS = Export(
    "Energy-Charts",
    r"\|dat(e|um)(gmt|utc|mez)\w*\|(.*\|)?(dayaheadau[ck]tion|nonrenewable|renewableshare|hydrorunofriver)",
    (
        Rule("dayaheadau[ck]tion", "price_da"),
        *generation("{}(mw|gw)? ", "actual"),
        Rule("(load|last)(mw|gw)? ", "load"),
    ),
    decimal=".",
)
RTE = Export(
    "RTE éCO2mix",
    r"\|heures?\|(.*\|)?consommation",
    (
        Rule("eolien(mw)? ", "wind_actual", "MW"),
        Rule("solaire(mw)? ", "solar_actual", "MW"),
        Rule("consommation(mw)? ", "load", "MW"),
        Rule("previsionj1(mw)? ", "load_forecast", "MW"),
    ),
    clock="Europe/Paris",
    market="Europe/Paris",
    date_order="dmy",
    places=("Périmètre", "Région"),
)
