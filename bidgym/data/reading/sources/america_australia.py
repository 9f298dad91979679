"""The system operators of North America and Australia."""

from dataclasses import replace

from bidgym.data.reading.sources.export import ASSUMED, Export, Rule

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
ERCOT = Export(
    "ERCOT",
    r"\|settlementpointprice\||\|hourending\|.*\|(regup|coast)\|",
    (
        Rule("settlementpointprice ", "price_da", "USD/MWh"),
        Rule("regup ", "price_reserve_regulation_up", "USD/MW/h"),
        Rule("regdn ", "price_reserve_regulation_down", "USD/MW/h"),
        Rule("(?P<kind>rrs|nspin|ecrs) ", "price_reserve_{kind}", "USD/MW/h"),
        Rule("(ercot|total) ", "load", "MW"),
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
    rules=(Rule("settlementpointprice ", "price_rt", "USD/MWh"),),
)
NYISO = Export(
    "NYISO",
    r"\|timestamp\|.*\|ptid\|",
    (
        Rule("lbmp", "price_rt", "USD/MWh", file_name="rtlbmp|realtime"),
        Rule("lbmp", "price_da", "USD/MWh", file_name="damlbmp"),
        Rule("lbmp", "price_da", "USD/MWh", caveat=ASSUMED),
        Rule("(integrated)?load ", "load", "MW"),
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
        Rule(r"locationalmarginalprice \w*realtime|rtlmp ", "price_rt", "USD/MWh"),
        Rule(r"locationalmarginalprice \w*dayahead|dalmp ", "price_da", "USD/MWh"),
        Rule("locationalmarginalprice ", "price_da", "USD/MWh", caveat=ASSUMED),
        Rule("rtdemand ", "load", "MW"),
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
        Rule("rrp ", "price_rt", "AUD/MWh", caveat="this market has no day-ahead auction"),
        Rule("raiseregrrp ", "price_reserve_regulation_up", "AUD/MW/h"),
        Rule("lowerregrrp ", "price_reserve_regulation_down", "AUD/MW/h"),
        Rule("totaldemand ", "load", "MW"),
    ),
    clock="Etc/GMT-10",
    market="Australia/Brisbane",
    date_order="dmy",
    decimal=".",
    places=("REGION", "REGIONID", "DUID"),
    keep={"INTERVENTION": "0"},
    marks="end",
)
