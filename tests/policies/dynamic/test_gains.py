"""What a step earns beside each power of the store, by hand and by trying every output."""

import itertools

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import plant_of

from bidgym.data.forecasting.mean_reversion import MeanReversion
from bidgym.policies.dynamic.gains import Prospect, Supply

HOURS = 0.25


def plant_with(wind_cost, pv_cost, grid, impact):
    assets = [{"kind": "wind", "marginal_cost": wind_cost}, {"kind": "pv", "marginal_cost": pv_cost}]
    return plant_of(
        [*assets, {"kind": "demand"}, {"kind": "battery"}], grid, {"kind": "single", "price_impact": impact}
    )


@jax.jit
def _one_step(plant, wind, pv, load, position, surplus, shortfall, store_power, known):
    one = np.ones(1)
    available = {"wind0": wind[:, None], "pv1": pv[:, None], "demand2": load[:, None]}
    prospect = Prospect(
        **dict.fromkeys(("ends_day", "days_left", "sold"), one),
        **dict.fromkeys(("price", "price_scale"), 50 * one),
        forecast={name: values[0] for name, values in available.items()},
        known=known,
        available=available,
        position=position * one,
        surplus_price=surplus[:, None],
        shortfall_price=shortfall[:, None],
    )
    return Supply.of(plant, prospect, HOURS).expected_gain(plant.grid, store_power * one[None], known)[0, 0]


def expected_gain(plant, position, store_power, *, wind, pv, load, surplus, shortfall, **columns):
    """Money for an hour. The keywords have a value for each of two errors, or one for both."""
    wind, pv, load, surplus, shortfall = (each + np.zeros(2) for each in (wind, pv, load, surplus, shortfall))
    known = {name: np.full(1, float(value)) for name, value in columns.items()}
    with jax.enable_x64():
        return float(_one_step(plant, wind, pv, load, float(position), surplus, shortfall, float(store_power), known))


def test_the_gain_is_the_mean_over_errors_with_the_dearer_output_curtailed():
    plant = plant_with(7, 23, {"capacity": 43, "loss": 0.04, "export_fee": 1.5}, impact=0)
    # Little wind: 11 + 9 - 3 + 6 = 23 MW, of which 22.08 arrive against 31 sold.
    short = -8.92 * 67 - 1.5 * 22.08 - 7 * 11 - 23 * 9
    # Much wind: PV costs more than a surplus earns, and the line takes 43 MW, so 40 of wind. 41.28 MW arrive.
    long = 10.28 * 19 - 1.5 * 41.28 - 7 * 40
    gain = expected_gain(plant, 31, 6, wind=np.array([11, 47]), pv=9, load=3, surplus=19, shortfall=67)
    assert gain == pytest.approx((short + long) / 2)


def test_a_fee_by_interval_is_charged_and_curtails_what_no_longer_pays():
    plant = plant_with(7, 23, {"capacity": 43, "loss": 0.04, "export_fee": 1.5}, impact=0)
    # A shortfall's 67 less the fees of 50 pays for wind alone: 11 - 3 + 6 = 14 MW, of which 13.44 arrive.
    gain = expected_gain(plant, 31, 6, wind=11, pv=9, load=3, surplus=19, shortfall=67, export_fee=48.5)
    assert gain == pytest.approx(-17.56 * 67 - 50 * 13.44 - 7 * 11)


def whole(low, high):
    return st.integers(low, high)


@given(
    costs=st.tuples(whole(0, 40), whole(0, 40)),
    fees=st.tuples(whole(0, 15), whole(0, 5)),
    weather=st.tuples(whole(0, 30), whole(0, 30), whole(0, 9)),
    prices=st.tuples(whole(-20, 50), whole(0, 40)),
    impact=st.sampled_from([0, 0.5]),
    position=whole(-20, 35),
    store_power=whole(-20, 20),
)
def test_no_other_outputs_earn_more(costs, fees, weather, prices, impact, position, store_power):
    (import_fee, export_fee), (wind, pv, load), (surplus, spread) = fees, weather, prices
    plant = plant_with(*costs, {"capacity": 35, "import_fee": import_fee, "export_fee": export_fee}, impact)

    def earned(outputs):
        net = sum(outputs) - load + store_power
        deviation = net - position
        price = (surplus if deviation > 0 else surplus + spread) - impact * deviation
        charges = export_fee * max(net, 0) + import_fee * max(-net, 0) + np.dot(costs, outputs)
        return price * deviation - charges if net <= 35 else -np.inf

    # With these whole numbers, the best outputs are whole too.
    best = max(map(earned, itertools.product(range(wind + 1), range(pv + 1))))
    found = expected_gain(
        plant, position, store_power, wind=wind, pv=pv, load=load, surplus=surplus, shortfall=surplus + spread
    )
    assert found == pytest.approx(best, abs=1e-4)


def test_later_days_keep_the_share_of_a_days_mean_and_shape_that_training_days_kept():
    usual, shape = np.linspace(0.7, 1.3, 24), np.sin(np.arange(24) * 2 * np.pi / 23)
    means, sizes = np.array([[0.4, -0.4, 0.4, -0.4]]).T, np.array([[0.3, 0.3, -0.3, -0.3]]).T
    # The shape has mean 0 and ends on 0, so the three parts can be told apart.
    model = MeanReversion.fitted(usual + means + sizes * shape, usual + 0.7 * means + 0.45 * sizes * shape, days=2)
    later = model.after(np, usual + 0.2 - 0.6 * shape).reshape(2, 24)
    assert later - usual == pytest.approx(np.array([0.14 - 0.27 * shape, 0.098 - 0.1215 * shape]), abs=1e-3)
