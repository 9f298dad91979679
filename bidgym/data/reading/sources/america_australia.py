"""The system operators of North America and Australia."""

from dataclasses import replace

from bidgym.data.reading.sources.export import ASSUMED, Export, HeaderRule

CAISO = Export(
    "CAISO OASIS",
    r"\|intervalstarttimegmt\|",
    (
        HeaderRule("(mw|value|prc) lmpprc dam ", "price_da", "USD/MWh"),
        HeaderRule("(mw|value|prc) lmpprc (rtm|rtpd|hasp) ", "price_rt", "USD/MWh"),
        HeaderRule(r"mw renew\w* dam (?P<kind>wind|solar) ", "{kind}_forecast", "MW"),
        HeaderRule(r"mw renew\w* actual (?P<kind>wind|solar) ", "{kind}_actual", "MW"),
        HeaderRule("mw sysfcstactmw ", "load", "MW"),
        HeaderRule("mw sysfcstdamw ", "load_forecast", "MW"),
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
        HeaderRule("totallmp(?P<market>da|rt) ", "price_{market}", "USD/MWh"),
        HeaderRule("(?P<kind>wind|solar)generationmw ", "{kind}_actual", "MW"),
        HeaderRule("mw (?P<kind>wind|solar) ", "{kind}_actual", "MW"),
        HeaderRule("mw $", "load", "MW"),
    ),
    clock="America/New_York",
    market="America/New_York",
    date_order="mdy",
    places=("pnode_name", "pnode_id", "area", "load_area"),
    kinds=("fuel_type",),
    keep={"row_is_current": "True"},
)
ERCOT = Export(
    "ERCOT",
    r"\|settlementpointprice\||\|hourending\|.*\|(regup|coast)\|",
    (
        HeaderRule("settlementpointprice ", "price_da", "USD/MWh"),
        HeaderRule("regup ", "price_reserve_regulation_up", "USD/MW/h"),
        HeaderRule("regdn ", "price_reserve_regulation_down", "USD/MW/h"),
        HeaderRule("(?P<kind>rrs|nspin|ecrs) ", "price_reserve_{kind}", "USD/MW/h"),
        HeaderRule("(ercot|total) ", "load", "MW"),
    ),
    clock="America/Chicago",
    market="America/Chicago",
    date_order="mdy",
    decimal=".",
    places=("Settlement Point", "Settlement Point Name", "Settlement Point Type"),
    advice={"Settlement Point Type": "LZ is a load zone's price, and LZEW the same weighted by energy."},
)
ERCOT_REAL_TIME = replace(
    ERCOT,
    signature=r"\|deliveryinterval\|.*settlementpointprice\|",
    rules=(HeaderRule("settlementpointprice ", "price_rt", "USD/MWh"),),
)
NYISO = Export(
    "NYISO",
    r"\|timestamp\|.*\|ptid\|",
    (
        HeaderRule("lbmp", "price_rt", "USD/MWh", file_name="rtlbmp|realtime"),
        HeaderRule("lbmp", "price_da", "USD/MWh", file_name="damlbmp"),
        HeaderRule("lbmp", "price_da", "USD/MWh", caveat=ASSUMED),
        HeaderRule("(integrated)?load ", "load", "MW"),
    ),
    clock="America/New_York",
    market="America/New_York",
    date_order="mdy",
    decimal=".",
    places=("Name",),
    usual_minutes=5,
)
NYISO_REAL_TIME = replace(NYISO, file_name="realtime", marks="end")
ISO_NE = Export(
    "ISO-NE",
    r"\|hourending\|.*locationalmarginalprice\||\|hrend\|.*\|dalmp\|",
    (
        HeaderRule(r"locationalmarginalprice \w*realtime|rtlmp ", "price_rt", "USD/MWh"),
        HeaderRule(r"locationalmarginalprice \w*dayahead|dalmp ", "price_da", "USD/MWh"),
        HeaderRule("locationalmarginalprice ", "price_da", "USD/MWh", caveat=ASSUMED),
        HeaderRule("rtdemand ", "load", "MW"),
    ),
    clock="America/New_York",
    market="America/New_York",
    date_order="mdy",
    decimal=".",
    places=("Location Name", "Location ID"),
)
AEMO = Export(
    "AEMO",
    r"\|settlementdate\|(.*\|)?(rrp|regionid|totaldemand|duid)\||\|region(id)?\|settlementdate\|",
    (
        HeaderRule("rrp ", "price_rt", "AUD/MWh", caveat="this market has no day-ahead auction"),
        HeaderRule("raiseregrrp ", "price_reserve_regulation_up", "AUD/MW/h"),
        HeaderRule("lowerregrrp ", "price_reserve_regulation_down", "AUD/MW/h"),
        HeaderRule("totaldemand ", "load", "MW"),
    ),
    clock="Etc/GMT-10",
    market="Australia/Brisbane",
    date_order="dmy",
    decimal=".",
    places=("REGION", "REGIONID", "DUID"),
    keep={"INTERVENTION": "0"},
    marks="end",
)
