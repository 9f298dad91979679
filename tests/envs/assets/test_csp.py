"""The solar plant's physics, against figures worked out by hand."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bidgym.envs.assets.base import Now
from bidgym.envs.assets.csp import Csp, CspState
from bidgym.envs.core.ops import SCALAR
from bidgym.errors import InputError

RUNNING = CspState(300.0, on=1.0)
SWAPPED = Csp(charge_efficiency=0.8, discharge_efficiency=0.35)


def moment(sun, state, hours=1.0):
    return Now(hours, 12, 24, 50.0, 50.0, 0.0, {"csp": sun}, {"csp": sun}, {"csp": state}, True)


def step(setpoints, sun, state, csp=None, hours=1.0, low=-1e3, high=1e3):
    csp, now = csp or Csp(), moment(sun, state, hours)
    return csp.step(SCALAR, now, csp.reach(SCALAR, now), setpoints, low, high)


@pytest.mark.parametrize(
    ("setpoints", "sun", "state", "power", "level"),
    [
        pytest.param((125, -60), 200, RUNNING, 46.5, 321, id="runs and charges"),
        pytest.param((125, -200), 165, RUNNING, 46.5, 314, id="the block is served first"),
        pytest.param((0, -200), 200, RUNNING, -3.5, 335, id="charge ramps up from zero"),
        pytest.param((0, -200), 200, RUNNING._replace(charge=60), -3.5, 356, id="and from the last charge"),
        pytest.param((0, -200), 200, CspState(690), -3.5, 700, id="the store fills"),
        pytest.param((60, 60), 0, RUNNING, 44.5, 240, id="at night"),
        pytest.param((125, 125), 0, RUNNING, 50, 300 - 53.5 / 0.8, id="output is capped"),
        pytest.param((80, -50), 60, RUNNING, 36.5, 280, id="the store makes up for the field"),
        pytest.param((30, 0), 100, RUNNING, 16.5, 300, id="rounded up to the least load"),
        pytest.param((20, 0), 100, RUNNING, -3.5, 300, id="rounded down to off"),
        pytest.param((50, 50), 0, CspState(94, on=1), -3.5, 94, id="too little heat"),
        pytest.param((50, 50), 0, CspState(95 - 1e-8, on=1), 36.5, 45, id="enough but for noise"),
        pytest.param((125, 0), 200, CspState(300, down_left=1), -3.5, 300, id="resting"),
    ],
)
def test_an_hour(setpoints, sun, state, power, level):
    flow = step(setpoints, sun, state)
    assert (flow.power, flow.state.level, flow.penalty) == pytest.approx((power, level, 0))


@pytest.mark.parametrize("hours", [1, 0.5, 0.25])
def test_a_trip_pays_for_the_up_time_it_misses_and_the_block_then_rests(hours):
    state, history = CspState(45.0), []
    for number in range(round(3 / hours) + 1):
        flow = step((100, 0), 0 if number == round(1 / hours) else 100, state, hours=hours)
        history.append((flow.state.on, flow.penalty))
        state = flow.state
    on, penalty = np.array(history).T
    assert on.tolist() == [1] * round(1 / hours) + [0] * round(2 / hours) + [1]
    assert penalty.sum() == pytest.approx(5000)


def test_a_fall_in_discharge_pays_beyond_the_ramp_but_a_stop_from_the_least_load_is_free():
    drawing = RUNNING._replace(discharge=60.0)
    assert step((100, 0), 100, drawing, hours=0.25).penalty == pytest.approx(100 * (48 - 20))
    assert step((0, 0), 0, drawing, hours=0.25).penalty == pytest.approx(100 * (48 - 40))
    assert step((0, 0), 0, drawing._replace(discharge=50.0), hours=0.25).penalty == pytest.approx(0)
    assert step((0, 0), 0, drawing).penalty == 0


def test_the_line_cuts_the_block_back_or_stops_it_and_the_heat_is_stored():
    cut, stopped = (step((125, -200), 150, RUNNING, high=high) for high in (26.5, 10))
    assert (cut.power, cut.state.charge) == pytest.approx((26.5, 75))
    assert (stopped.power, stopped.state.on, stopped.state.charge) == pytest.approx((-3.5, 0, 100))
    assert step((125, -200), 150, RUNNING, SWAPPED, high=26.5).state.discharge == 0
    assert step((0, 0), 150, RUNNING, low=26.5).power == pytest.approx(26.5)


def test_a_block_without_a_least_load_does_not_trip_on_a_line_that_others_overload():
    flow = step((0, 0), 100, RUNNING._replace(up_left=1), Csp(min_heat=0), high=-20)
    assert (flow.power, flow.state.on, flow.penalty) == (-3.5, 1, 0)


def test_left_alone_it_runs_from_the_field_and_draws_only_to_serve_its_up_time():
    def reach(sun, state):
        return Csp().reach(SCALAR, moment(sun, state))

    assert reach(100, RUNNING) == pytest.approx((-3.5, 36.5, 50))
    assert reach(30, RUNNING) == pytest.approx((-3.5, -3.5, 50))
    assert reach(30, RUNNING._replace(up_left=1)).idle == pytest.approx(12 + 16 - 3.5)
    assert reach(30, CspState(70, on=1)).high == pytest.approx(12 + 20 - 3.5)
    assert reach(200, CspState(300, down_left=1)) == (-3.5, -3.5, -3.5)


@pytest.mark.parametrize(
    ("power", "sun", "state", "setpoints"),
    [
        pytest.param(36.5, 180, RUNNING, (100, -80), id="spare heat is stored"),
        pytest.param(36.5, 60, RUNNING, (80, 20), id="the store gives the rest"),
        pytest.param(0, 80, RUNNING, (0, -80), id="stops"),
        pytest.param(0, 80, RUNNING._replace(up_left=1), (50, -30), id="serves its up time"),
        pytest.param(50, 0, CspState(120), (0, 0), id="does not start what it cannot finish"),
        pytest.param(50, 0, CspState(155), (60, 60), id="keeps heat for the second hour"),
    ],
)
def test_aim(power, sun, state, setpoints):
    assert Csp().aim(SCALAR, moment(sun, state), power) == pytest.approx(setpoints)


unit = st.floats(0, 1)
moves = st.lists(st.tuples(unit, unit, unit, unit), min_size=1, max_size=30)


@given(moves, st.sampled_from([Csp(), SWAPPED, Csp(power=20), Csp(min_heat=0)]), st.sampled_from([1, 0.25]))
def test_any_set_points_keep_every_limit_and_create_no_energy(moves, csp, hours):
    state = csp.initial_state(hours)
    for heat, storage, sun, line in moves:
        flow = step((125 * heat, 425 * storage - 300), 300 * sun, state, csp, hours, high=60 * line)
        after, direct, reach = flow.state, flow.details["direct"], csp.reach(SCALAR, moment(300 * sun, state, hours))
        csp.check_state(after)
        assert min(direct, flow.details["defocused"]) >= -1e-9
        assert after.on * csp.min_heat - 1e-4 <= direct + after.discharge <= after.on * 125 + 1e-9
        assert reach.low <= flow.power <= min(reach.high, 60 * line + 0.1) + 1e-4
        gained = csp.charge_efficiency * after.charge - after.discharge
        assert after.level == pytest.approx(state.level + gained * hours)
        assert csp.charge_efficiency * (after.charge - state.charge) <= 35 * hours + 1e-9
        state = after


@given(moves, st.sampled_from([Csp(), SWAPPED]), st.sampled_from([1, 0.25]))
def test_what_aim_asks_of_the_block_is_feasible_and_within_the_controls(moves, csp, hours):
    state = csp.initial_state(hours)
    for share, _, sun, _ in moves:
        now = moment(300 * sun, state, hours)
        low, _, high = csp.reach(SCALAR, now)
        setpoints = csp.aim(SCALAR, now, low + share * (high - low))
        for value, (least, most) in zip(setpoints, csp.control_ranges(SCALAR, now), strict=True):
            assert least <= value <= most
        flow = step(setpoints, 300 * sun, state, csp, hours)
        assert flow.power == pytest.approx(csp.power_at(SCALAR, now, setpoints), abs=1e-4)
        state = flow.state


def test_contradictions_are_named():
    with pytest.raises(InputError, match=r"csp\.initial_level is 120, above csp\.capacity of 100"):
        Csp(capacity=100)
    with pytest.raises(InputError, match=r"csp\.min_heat is 130, above csp\.max_heat"):
        Csp(min_heat=130)
    for state, field in [
        (CspState(10), "level"),
        (CspState(50, on=0.5), "on"),
        (CspState(50, discharge=5), "discharge"),
    ]:
        with pytest.raises(InputError, match=rf"csp\.{field} is"):
            Csp().check_state(state)
