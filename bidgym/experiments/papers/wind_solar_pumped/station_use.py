"""How hard the stations work under fixed and free periods, and how that hangs on the rent for release."""

from dataclasses import replace

import pandas as pd

from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative
from bidgym.experiments.papers.wind_solar_pumped.earnings import DAYS_A_YEAR
from bidgym.experiments.papers.wind_solar_pumped.operation import operate

RENT_SHARES = (1.0, 0.5, 0.25, 0.0)
FIXED, FREE = "Fixed: released, TWh", "Free: released, TWh"
_MOST_DAYS = 100
_PRINTED_RENTS = (117.967573e6, 108.881914e6)
_PRINTED_REVENUE, _PRINTED_WORTH = 292.347259 + 1198.750012, (479.436634 + 678.257194) / 0.9
_UPLIFT = "Free: revenue above the output's worth, %"


def use_table(cooperative: Cooperative) -> pd.DataFrame:
    """A year with three periods, from evenly spaced days. The paper's releases follow from its rents."""
    every = 1 + len(cooperative.days) // _MOST_DAYS
    sample = replace(cooperative, days=cooperative.days.select(slice(every // 2, None, every)))
    stations = [asset for asset in sample.plant.assets if isinstance(asset, PumpedStorage)]
    to_terawatt_hours = sample.days.hours * DAYS_A_YEAR / len(sample.days) / 1e6
    rows = {}
    for share in RENT_SHARES:
        settings = {f"{station.name}.release_rent": share * station.release_rent for station in stations}
        fixed, free = (
            operate(sample, settings | {"market.firm_periods": 3, "market.free_periods": each})
            for each in (False, True)
        )
        worth = (free.produced * sample.price).sum() * sample.days.hours
        revenue = free.firm_revenue.sum() + free.variable_revenue.sum()
        rows[f"{share:.0%} of it"] = {
            FIXED: fixed.released.sum() * to_terawatt_hours,
            FREE: free.released.sum() * to_terawatt_hours,
            _UPLIFT: 100 * (revenue / worth - 1) if worth else float("nan"),
        }
    printed = [rent / PumpedStorage().release_cost / 1e6 for rent in _PRINTED_RENTS]
    rows["The paper"] = {FIXED: printed[0], FREE: printed[1], _UPLIFT: 100 * (_PRINTED_REVENUE / _PRINTED_WORTH - 1)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Rent for release").round(3)
