"""The five guarantees on plants that are composed at random."""

import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from support import harsh_table, plant_of

from bidgym.envs.assets import ASSET_KINDS
from bidgym.testing import check_plant


def choices(**options):
    return st.fixed_dictionaries({name: st.sampled_from(values) for name, values in options.items()})


ASSETS = st.one_of(
    choices(
        kind=["wind", "pv"],
        capacity=[0, 30, 80],
        marginal_cost=[0, 25],
        incentive=[0, 35],
        price_premium=[0, 0.65],
        keeps_forecast=[False, True],
        strike_price=[None, 60],
        support_lapses_after=[None, 0, 3],
    ),
    choices(
        kind=["battery"],
        power=[0, 15, 60],
        capacity=[10, 100],
        initial_share=[0, 0.5, 1],
        cycling_cost=[0, 8],
        charge_efficiency=[0.7, 1],
    ),
    choices(
        kind=["battery"],
        charge_power=[None, 7],
        min_share=[0, 0.2],
        max_share=[0.8, 1],
        final_share=[None, 0.3],
        self_discharge=[None, 0.02],
        cycles_per_day=[None, 0.3],
    ),
    choices(kind=["pumped"], volume=[1e6, 7.5e8], release_flow=[20], pumping_flow=[15], inflow=[5, 30]),
    choices(kind=["hydro"], ramp=[0, 25]),
    choices(kind=sorted(ASSET_KINDS.keys() - {"wind", "pv", "battery"})),
)
GRIDS = choices(
    capacity=[60, 400],
    loss=[0, 0.03],
    curtailment=[True, True, False],
    import_capacity=[None, 120],
    import_fee=[0, 20],
    export_fee=[0, 3],
)
GATES = {"closes": ["12:00", "00:00", "09:20", "23:59", "14:30 UTC"], "imbalance_known_after": [0, 20, 360]}
OFFERS = {
    "imbalance_gains": [True, False],
    "imbalance_fee": [0, 4],
    "auction_minutes": [None, 60],
    "offer_prices": [(), (0,), (0, 40)],
    **GATES,
}
MARKETS = st.one_of(
    choices(kind=["dual", "real-time"], **OFFERS),
    choices(kind=["single"], price_impact=[0, 0.2], **OFFERS),
    choices(kind=["firm"], firm_periods=[1, 2], **GATES),
)


@pytest.mark.slow
@settings(max_examples=20, phases=[Phase.generate])
@given(
    st.lists(ASSETS, min_size=1, max_size=3),
    GRIDS,
    MARKETS,
    st.booleans(),
    st.sampled_from([60, 60, 30, 15]),
    st.integers(0, 99),
)
def test_the_guarantees_hold_on_any_plant(assets, grid, market, grid_charging, minutes, seed):
    if any(asset["kind"] == "smelter" for asset in assets):
        grid = grid | {"import_capacity": 200}  # a line that cannot feed them is refused
    stores = {"grid_charging": grid_charging}
    plant = plant_of(
        [asset | stores if asset["kind"] in ("battery", "pumped") else asset for asset in assets], grid, market
    )
    check_plant(
        plant,
        harsh_table(10, minutes, seed, forecasts=bool(seed % 2), plant=plant if seed % 3 else None),
        episode_days=1,
        seed=seed,
    )
