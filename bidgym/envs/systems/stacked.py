"""A hybrid plant in the day-ahead auction, two intraday auctions and three reserves."""

from dataclasses import replace

from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.plant import Plant
from bidgym.envs.products.intraday import Intraday
from bidgym.envs.products.reserve import Reserve
from bidgym.envs.systems.wind_pv import wind_pv_battery


def stacked() -> Plant:
    """`wind-pv-battery` with Germany's gates. The bundled prices of its intraday auctions and reserves are modelled."""
    products = (
        Intraday(name="ida1", closes="15:00"),
        Intraday(name="ida3", closes="10:00", same_day=True, delivers_from="12:00"),
        Reserve(name="fcr", direction="both", closes="08:00", energy_hours=0.25, power_margin=1.25),
        Reserve(name="afrr_up", direction="up", closes="09:00"),
        Reserve(name="afrr_down", direction="down", closes="09:00"),
    )
    market = DualPrice(imbalance_gains=False, imbalance_known_after=60)
    return replace(wind_pv_battery(), name="stacked", market=market, products=products)


def stacked_v1() -> Plant:
    """`stacked` with reserve as Germany sells it: in whole MW, and aFRR paid as bid and called automatically."""
    as_sold: dict[str, object] = {"reserve.lot": 1.0}
    for name in ("afrr_up", "afrr_down"):
        as_sold |= {f"{name}.pay": "as_bid", f"{name}.automatic": True}
    return replace(stacked().with_settings(as_sold), name="stacked-v1")
