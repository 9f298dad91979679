"""`dp` against the MILP on days that are certain, on every path that plays it, and on the plants that it declines."""

from dataclasses import dataclass, replace

import gymnasium
import jax
import numpy as np
import pytest
from support import frame, harsh_table, plant_of

import bidgym
from bidgym import InputError
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.parameters import parameter
from bidgym.policies.base import Naive, Pair
from bidgym.policies.dynamic import scope
from bidgym.testing.isolation import in_other_money
from bidgym.testing.optimum import SolvedEpisode

WIND = {"kind": "wind", "capacity": 47, "marginal_cost": 11}
BATTERY = {
    "kind": "battery",
    "power": 13,
    "charge_power": 9,
    "capacity": 37,
    "min_share": 0.1,
    "max_share": 0.93,
    "charge_efficiency": 0.91,
    "discharge_efficiency": 0.87,
    "cycling_cost": 2.3,
    "self_discharge": 0.004,
}
SITE = plant_of([WIND, BATTERY], {"capacity": 41, "import_fee": 7, "export_fee": 1.5, "loss": 0.03})
BOTH = np.array([2, 0])
"""The episodes of a batch. Any other number of them would compile again."""
SHORT = {"episode_days": 2, "split_by": "chronological"}


def fitted(plant, episodes):
    """The corrections have tests of their own, and take a third of the time to compile."""
    policy = bidgym.make_policy("dp(correct=false)", plant)
    policy.fit(plant, episodes)
    return policy


def played(plant, episodes, policy, chosen=0):
    return Simulation.of(plant, episodes, chosen).run(policy, policy)


@pytest.mark.parametrize(
    ("assets", "least_score"),
    [
        ([BATTERY | {"cycles_per_day": 0.7}], 0.98),
        ([{"kind": "pumped", "release_flow": 11, "pumping_flow": 9, "release_rent": 0.001}], 0.95),
        ([{"kind": "hydro", "capacity": 97, "ramp": 23}], 0.95),
    ],
    ids=["capped battery", "pumped storage", "reservoir with a ramp"],
)
def test_on_a_certain_day_the_offer_can_be_delivered_and_nears_the_milp(assets, least_score):
    plant, table = plant_of(assets), harsh_table(8)
    table.frame["price_surplus"] = table.frame.price_da - 300
    table.frame["price_shortfall"] = table.frame.price_da + 300
    days = bidgym.load_dataset(plant, table, episode_days=1, forecast_error=0, split_by="chronological").all
    policy = Pair(fitted(plant, days), bidgym.Policy())
    for day in (days.select([1]), days.select([2])):
        trace, naive = played(plant, day, policy), played(plant, day, Naive()).profit.sum()
        score = (trace.profit.sum() - naive) / (SolvedEpisode.of(plant, day).optimum.bound - naive)
        assert least_score < score < 1 + 1e-6
        assert trace.delivered == pytest.approx(trace.position, abs=1e-6)


def test_two_solar_plants_serve_their_minimum_up_time_around_a_spike():
    # A block runs for 2 hours on 50 MWt or more, which at 80% and less a load of 3.5 MW gives 36.5 MW. It does so in
    # the hour that loses less, and gives its 50 MW in the spike.
    plant = plant_of([{"kind": "csp", "initial_level": 233}] * 2)
    price = np.tile([-47.0] * 17 + [-11, 310, -29] + [-47] * 4, 6)
    table = frame(price_da=price, price_da_forecast=price, dni=0)
    days = bidgym.load_dataset(plant, table, episode_days=1, split_by="chronological").all
    offer = fitted(plant, days).bid(Simulation.of(plant, days, 2).bid_view())
    assert offer.quantity[0] == pytest.approx([-7] * 17 + [2 * 36.5, 2 * 50] + [-7] * 5)


@pytest.fixture(scope="module")
def table():
    return harsh_table(12, plant=SITE)


@pytest.fixture(scope="module")
def site(table):
    """Episodes with outages and limits on export, `dp` fitted on them, and its profit in each by `rollout`."""
    episodes = bidgym.load_dataset(SITE, table, **SHORT).train
    policy = fitted(SITE, episodes)
    return episodes, policy, bidgym.rollout(SITE, episodes, policy).sum(axis=1)


@pytest.mark.slow
def test_it_beats_rule_and_stays_below_the_bound(site):
    episodes, _, profit = site
    rule = played(SITE, episodes, bidgym.make_policy("rule", SITE), np.arange(len(episodes)))
    assert profit.sum() > rule.profit.sum() and profit[0] < SolvedEpisode.of(SITE, episodes).optimum.bound


@pytest.mark.slow
def test_a_batch_of_steps_earns_what_a_rollout_does(site):
    episodes, policy, profit = site
    assert played(SITE, episodes, policy, BOTH).profit.sum(axis=1) == pytest.approx(profit[BOTH], rel=1e-9)


@pytest.mark.slow
def test_as_dispatcher_of_a_vector_environment_it_beats_following_the_position(site, table):
    earned = []
    for dispatcher in (site[1], None):
        env = gymnasium.make_vec("bidgym/Plant-Bid-v0", 2, system=SITE, data=table, dispatcher=dispatcher, **SHORT)
        env.reset(options={"episode": BOTH})
        earned.append(sum(env.step(np.zeros((2, 24), np.float32))[-1]["profit"] for _ in range(2)))
    assert (earned[0] > earned[1]).all()


def test_the_unit_of_money_changes_no_decision(site, table):
    plant, table = in_other_money(SITE, table, 25_000.0)
    episodes = bidgym.load_dataset(plant, table, **SHORT).train
    assert bidgym.rollout(plant, episodes, fitted(plant, episodes)).sum(axis=1) == pytest.approx(25_000 * site[2])


def test_no_decision_depends_on_what_comes_later(site):
    episodes, policy, _ = site
    series, later = episodes.series, np.arange(24) > 15
    changed = series._replace(
        actual={name: np.where(later, 0.3 * values, values) for name, values in series.actual.items()},
        price_surplus=series.price_surplus - 70 * later,
    )
    before, after = (played(SITE, each, policy, BOTH) for each in (episodes, replace(episodes, series=changed)))
    np.testing.assert_array_equal(before.position[:, :24], after.position[:, :24])
    np.testing.assert_array_equal(before.delivered[0, :16], after.delivered[0, :16])
    assert (before.delivered[0, 16:] != after.delivered[0, 16:]).any()


def environments(task, half):
    """The single and the JAX form, each with `dp` as its other half."""
    name = f"bidgym/Battery-{task}-v0"
    arguments = {"data": harsh_table(8), half: "dp(correct=false, levels=7)", **SHORT}
    single = gymnasium.make(name, **arguments)
    single.reset(options={"episode": 1})
    return single, bidgym.make_jax(name, **arguments)


@pytest.mark.slow
def test_it_offers_alike_in_single_and_jax_environments():
    single, traced = environments("Dispatch", "bidder")
    position = [single.step(np.full(1, -0.3, np.float32))[-1]["position"] for _ in range(24)]
    state, _ = jax.jit(lambda: traced.reset(jax.random.key(0), episode=1))()  # in float32
    assert np.ptp(position) == 20 and np.asarray(state.day.book["day_ahead"]) == pytest.approx(position, abs=1e-3)


@pytest.mark.slow
def test_it_dispatches_alike_in_single_and_jax_environments():
    single, traced = environments("Bid", "dispatcher")
    actions = np.random.default_rng(0).uniform(-0.6, 0.6, (2, 24)).astype(np.float32)
    with jax.enable_x64():
        _, steps = jax.jit(lambda: jax.lax.scan(traced.step, traced.reset(jax.random.key(0), episode=1)[0], actions))()
    assert np.asarray(steps.info["profit"]) == pytest.approx([single.step(action)[-1]["profit"] for action in actions])


def test_it_bids_for_a_day_of_25_hours():
    # From 10 of its 20 MWh the battery fills up, and sells 95% of that in the two dear hours.
    price = np.array([50.0] * 23 + [50, 19, 21] + [50] * 15 + [170, 190] + [50] * 3 + [23, 24] + [50] * 24)
    table = frame(start="2025-10-25", price_da_forecast=price)
    day = {"date": "2025-10-26", "timezone": "Europe/Berlin", "tick": 0}
    offer = bidgym.bid("battery", table, policy="dp(correct=false)", **day).table["offer_mw"].to_numpy()
    assert len(offer) == 25
    assert offer[2] == pytest.approx(-10) and offer[19:21].sum() == pytest.approx(19)


@dataclass(frozen=True, kw_only=True)
class Iced(Wind):
    icing: float = parameter(0.0, "share", "of output that is lost")


@pytest.mark.parametrize(
    ("plant", "reason"),
    [
        ("wind-pv", "the plant has none"),
        ("stacked", "only day-ahead energy"),
        ("hydro-smelter", "makes no offers"),
        ("wind-solar-pumped", "no model of market"),
        (plant_of([BATTERY, BATTERY | {"power": 12}]), "battery1 differs from battery0"),
        (plant_of([BATTERY, {"kind": "hydro"}]), "hydro1 differs from battery0"),
        (replace(SITE, assets=(Iced(), SITE.assets[1])), "no model of wind"),
    ],
)
def test_it_declines_other_plants_and_says_why(plant, reason):
    plant = bidgym.load_plant(plant)
    policy = bidgym.make_policy("dp", plant)
    assert reason in policy.unfit_for(plant)
    with pytest.raises(InputError, match=reason):
        policy.fit(plant, None)


def test_it_declines_a_parameter_that_it_does_not_know(monkeypatch):
    monkeypatch.setitem(scope._KNOWN, Iced, scope._KNOWN[Wind])
    reasons = [scope.why_not(replace(SITE, assets=(Iced(icing=share), SITE.assets[1]))) for share in (0.0, 0.1)]
    assert reasons == [None, "it does not allow for wind.icing"]


@pytest.mark.parametrize("arguments", ["levels=2", "levels=20.5", "correct=1"])
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError, match="must be"):
        bidgym.make_policy(f"dp({arguments})", SITE)
