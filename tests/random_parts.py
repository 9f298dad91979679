"""Strategies for the parts of plants with products."""

from hypothesis import strategies as st


def choices(**options):
    return st.fixed_dictionaries({name: st.sampled_from(values) for name, values in options.items()})


def some_of(*kinds):
    return st.tuples(*(st.none() | kind for kind in kinds)).map(lambda drawn: [each for each in drawn if each])


TRADING = {"fee": [0, 2], "max_trade": [None, 4]}
AUCTIONS = some_of(
    choices(name=["ida1"], closes=["15:00", "13:00"], delivers_from=["00:00", "06:00"], **TRADING),
    choices(name=["ida2"], closes=["22:00", "23:59"], **TRADING),
    choices(
        name=["ida3"], closes=["10:00", "00:00", "08:20", "12:00"], same_day=[True], delivers_from=["12:00"], **TRADING
    ),
)
HOLDING = {"closes": ["08:00", "08:40", "00:00", "18:00"], "block_hours": [4, 1, 5, 24], "max_offer": [None, 6]}
RESERVES = some_of(
    choices(name=["fcr"], energy_hours=[0.25, 0], power_margin=[1.25, 1], **HOLDING),
    choices(name=["up"], direction=["up"], energy_hours=[1, 4], **HOLDING),
    choices(name=["down"], direction=["down"], **HOLDING),
)
STORES = st.one_of(
    choices(kind=["battery"], capacity=[10, 100], initial_share=[0, 0.5, 1], grid_charging=[True, False]),
    choices(
        kind=["battery"], charge_power=[7], min_share=[0.2], self_discharge=[None, 0.02], cycles_per_day=[None, 0.3]
    ),
    choices(kind=["pumped"], volume=[7.5e8, 2e6], release_flow=[30], pumping_flow=[20]),
    choices(kind=["hydro"], design_head=[None, 95], initial_volume=[210, 151]),
)
OTHERS = st.lists(choices(kind=["wind", "pv", "demand", "thermal"]), max_size=2, unique_by=lambda each: each["kind"])
GRIDS = choices(capacity=[30, 400], import_capacity=[120], loss=[0, 0.03], import_fee=[0, 5])
MARKETS = choices(
    kind=["dual", "single", "real-time"],
    imbalance_gains=[True, False],
    auction_minutes=[None, 60],
    offer_prices=[(), (40,)],
    imbalance_known_after=[0, 2000],
    later_forecast_at=["08:00", "14:00"],
    later_forecast_same_day=[True, False],
)
# Blocks are long and days few, since lots beside many other choices can take the solver minutes.
AS_SOLD = {"lot": [1.5, 0], "pay": ["as_bid", "cleared"], "automatic": [True, False], "block_hours": [4, 24, 5]}
AS_SOLD |= {"closes": ["08:00", "08:20", "18:00"], "max_offer": [6]}
