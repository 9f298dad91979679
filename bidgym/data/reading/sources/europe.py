"""European exchanges and grid operators."""

from dataclasses import replace

from bidgym.data.reading.containers.market_documents import TRAITS
from bidgym.data.reading.layout.units import CURRENCY
from bidgym.data.reading.sources.export import BOTH, EVENING, Export, HeaderRule, generation

_SECOND_AUCTION = (
    "these are the prices of Sequence 2, a smaller auction of its own, and not of the coupled day-ahead auction, "
    "which is Sequence 1"
)
ENTSOE = Export(
    "ENTSO-E",
    r"\|(mtu|isp|imbalancesettlementperiod)(utc|[cew]et\w*)?\||\|time\w+\|.*totalload",
    (
        HeaderRule("dayaheadprice", "price_da"),
        HeaderRule(r"(plus|positive)imbalanceprice|imbalanceprice\w*(positive|surplus|long)", "price_surplus"),
        HeaderRule(r"(minus|negative)imbalanceprice|imbalanceprice\w*(negative|deficit|short)", "price_shortfall"),
        HeaderRule("imbalanceprice", BOTH),
        *generation("generation{}mwdayahead", "forecast", published=EVENING),
        *generation("generation{}mwintraday", "forecast_intraday"),
        *generation("{}actualaggregated", "actual"),
        *generation("(generation|actual)mw {} ", "actual"),
        *generation("dayaheadmw {} ", "forecast", published=EVENING),
        *generation("intradaymw {} ", "forecast_intraday"),
        HeaderRule("dayaheadmw ", "", "MW", published=EVENING),
        HeaderRule("actualtotalload", "load"),
        HeaderRule("dayaheadtotalloadforecast", "load_forecast"),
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
        HeaderRule(r"priceamount\w* a44a07(?P<number>\d) ", "price_ida{number}"),
        HeaderRule(r"priceamount\w* a44(a01)? ", "price_da"),
        HeaderRule(r"imbalanceprice\w* a85\w*a04 ", "price_surplus"),
        HeaderRule(r"imbalanceprice\w* a85\w*a05 ", "price_shortfall"),
        HeaderRule(r"imbalanceprice\w* a85(a16)? ", BOTH),
        *(
            HeaderRule(rf"quantity\w* {document}{code} ", name.format(when), published=published)
            for document, when, published in (
                ("a7[45]a16", "actual", None),
                ("a69a01", "forecast", EVENING),
                ("a69a40", "forecast_intraday", None),
            )
            for code, name in _PSR_TYPES.items()
        ),
        HeaderRule(r"quantity\w* a65a16 ", "load"),
        HeaderRule(r"quantity\w* a65a01 ", "load_forecast"),
        HeaderRule("activationprice", ""),  # A price for `--map` to name, and no share of a reserve that was called.
    ),
    kinds=("Series",),
    traits=TRAITS,
)
OMIE = Export(
    "OMIE",
    r"marginalpdbc\w* |preciomarginalenelsistema",
    (
        HeaderRule("spain|preciomarginalenelsistemaespanol", "price_da", "EUR/MWh"),
        HeaderRule("portugal|preciomarginalenelsistemaportugues", "price_da_portugal", "EUR/MWh"),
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
        HeaderRule(r"value (preciomercadospotdiario|(\w* )?600 )", "price_da", "EUR/MWh"),
        HeaderRule(r"value precio\w*desvios\w*subir", "price_surplus", "EUR/MWh"),
        HeaderRule(r"value precio\w*desvios\w*bajar", "price_shortfall", "EUR/MWh"),
        HeaderRule(r"value prevision\w*eolica", "wind_forecast", "MW"),
        HeaderRule(r"value (?=\w*previs)\w*(fotovoltaica|solar )", "solar_forecast", "MW"),
        HeaderRule(r"value generacionmedida\w*eolica", "wind_actual", "MWh"),
        HeaderRule(r"value generacionmedida\w*fotovoltaica", "solar_actual", "MWh"),
        HeaderRule(
            r"value generaciontreal\w*eolica", "wind_actual", "MW", caveat="e-sios must have averaged, not summed"
        ),
        HeaderRule(r"value generaciontrealsolar(fotovoltaica)? ", "solar_actual", "MW", caveat="averaged, not summed"),
        HeaderRule("value demandareal", "load", "MW", caveat="e-sios must have averaged, not summed"),
        HeaderRule("value (demandaprevista|previsiondiariadelademanda)", "load_forecast", "MW"),
    ),
    clock="Europe/Madrid",
    market="Europe/Madrid",
    decimal=".",
    places=("geoname",),
    kinds=("name", "id"),
)
_SMARD_RULES = (
    HeaderRule("(deutschlandluxemburg|germanyluxembourg)eurmwh", "price_da"),
    HeaderRule(r"(?!\w*(anrainer|neighbours|preis|price))(?P<zone>\w+?)eurmwh", "price_da"),
    HeaderRule("(ausgleichsenergiepreis|preis|price)eurmwh(original|berechnet|calculated)", BOTH),
    *generation("{}mwh?.* forecast ", "forecast", None, published=EVENING),
    *generation("{}mwh?", "actual", None),
    HeaderRule(r"(gesamt|total)?(netzlast|gridload)mwh?.* forecast ", "load_forecast"),
    HeaderRule(r"(gesamt|total)?(netzlast|gridload)mwh?", "load"),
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
            HeaderRule(pattern + code.lower(), names, f"{code}/MWh")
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
            HeaderRule("(?P<way>up|down)priceeur ", f"price_{kind}_{{way}}", "EUR/MW/h", file_name=kind)
            for kind in ("afrr", "mfrr")
        ),
        HeaderRule("pricetotaleur fcrn ", "price_fcr_n", "EUR/MW/h"),
        HeaderRule("pricetotaleur fcrdupp ", "price_fcr_d_up", "EUR/MW/h"),
        HeaderRule("pricetotaleur fcrdned ", "price_fcr_d_down", "EUR/MW/h"),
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
        HeaderRule(r"(?P<zone>\w+) .*elspotprices", "price_da"),
        HeaderRule(r"(?P<zone>\w+)down .*regulatingprices", "price_surplus"),
        HeaderRule(r"(?P<zone>\w+)up .*regulatingprices", "price_shortfall"),
        HeaderRule(r"(?P<zone>\w+) .*windpower\w*(prognos|forecast)", "wind_forecast"),
        HeaderRule(r"(?P<zone>\w+) .*windpower", "wind_actual"),
        HeaderRule(r"(?P<zone>\w+) .*consumption\w*(prognos|forecast)", "load_forecast"),
        HeaderRule(r"(?P<zone>\w+) .*consumption", "load"),
        *(
            HeaderRule(rf"{_AREA}price({CURRENCY})", f"price_ida{number}", file_name=f"(intradayauction|ida){number}")
            for number in (1, 2, 3)
        ),
        HeaderRule(rf"{_AREA}price({CURRENCY})", "price_da"),
        *generation(_AREA + r"{}(dayahead|forecast)\w* ", "forecast"),
        *generation(_AREA + "{}mw ", "forecast", file_name="forecast|prognos"),
        *generation(_AREA + "{}mw ", "actual"),
        HeaderRule(rf"{_AREA}imbalanceprice({CURRENCY})", BOTH),
        HeaderRule(rf"price({CURRENCY})(mwh)?(?P<zone>\w*) ", "price_da"),
    ),
    clock="Europe/Oslo",
    market="Europe/Oslo",
    date_order="dmy",
)
ELEXON = Export(
    "Elexon",
    r"\|systemsellprice",
    (
        HeaderRule("systemsellprice", "price_surplus", "GBP/MWh"),
        HeaderRule("systembuyprice", "price_shortfall", "GBP/MWh"),
    ),
    clock="Europe/London",
    market="Europe/London",
    date_order="dmy",
    decimal=".",
)
ELIA = Export(
    "Elia",
    r"^(?=.*\|datetime\|).*\|resolutioncode\|(?!.*areacode)",
    (
        HeaderRule("positiveimbalanceprice ", "price_surplus", "EUR/MWh"),
        HeaderRule("negativeimbalanceprice ", "price_shortfall", "EUR/MWh"),
        HeaderRule("imbalanceprice ", BOTH, "EUR/MWh"),
        HeaderRule("afrrprice(?P<way>up|down) ", "price_afrr_{way}_energy", "EUR/MWh"),
        HeaderRule("totalload ", "load", "MW"),
        HeaderRule("dayahead(6pm)?forecast ", "load_forecast", "MW", published=EVENING),
    ),
    clock="Europe/Brussels",
    market="Europe/Brussels",
    decimal=".",
)


def _elia_output(kind: str) -> tuple[HeaderRule, ...]:
    return (
        HeaderRule("(measured(upscaled)?|realtime) ", f"{kind}_actual", "MW"),
        HeaderRule("dayahead11(h|am)forecast ", f"{kind}_forecast", "MW"),
        HeaderRule("dayahead(6pm)?forecast ", f"{kind}_forecast", "MW", published=EVENING),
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
        HeaderRule("(germany|de)settlementcapacitypriceeurmw ", "price_fcr", "EUR/MW/block"),
        *(
            HeaderRule(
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
        HeaderRule("dayaheadau[ck]tion", "price_da"),
        *generation("{}(mw|gw)? ", "actual"),
        HeaderRule("(load|last)(mw|gw)? ", "load"),
    ),
    decimal=".",
)
RTE = Export(
    "RTE éCO2mix",
    r"\|heures?\|(.*\|)?consommation",
    (
        HeaderRule("eolien(mw)? ", "wind_actual", "MW"),
        HeaderRule("solaire(mw)? ", "solar_actual", "MW"),
        HeaderRule("consommation(mw)? ", "load", "MW"),
        HeaderRule("previsionj1(mw)? ", "load_forecast", "MW"),
    ),
    clock="Europe/Paris",
    market="Europe/Paris",
    date_order="dmy",
    places=("Périmètre", "Région"),
)
