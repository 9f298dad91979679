"""The day as a planner expects it, and the state in which the plant will meet it."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.problem import Problem
from bidgym.data.horizon import Horizon
from bidgym.data.series import DAY_AHEAD, Clearing, Series
from bidgym.envs.assets.base import State
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import Outcome
from bidgym.envs.core.keeping import Tomorrow, energy_at_midnight, energy_to_keep
from bidgym.envs.core.offerable import latest_forecast
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trading import Commitments, DeliveryDay, at_table_prices
from bidgym.envs.core.views import BidView
from bidgym.envs.engines.part_of_a_day import run_steps
from bidgym.envs.plant import Plant
from bidgym.policies.base import Policy

_DEVIATION_PENALTY = 1.0
"""A plan on the forecast alone takes deviations to lose this many price levels, so that it makes none."""


def certain_day(
    plant: Plant,
    price: np.ndarray,
    scale: float,
    *,
    forecast: dict[str, np.ndarray],
    known: dict[str, np.ndarray],
    products: dict[str, Clearing],
) -> Series:
    """A day on which these forecasts come true."""
    resources = plant.per_unit(forecast)
    level = np.full_like(price, scale)
    last_price = plant.last_price(np, price, products)
    return Series(
        price=price,
        price_forecast=price,
        price_surplus=last_price - _DEVIATION_PENALTY * level,
        price_shortfall=last_price + _DEVIATION_PENALTY * level,
        price_scale=level,
        actual=resources,
        forecast=resources,
        known=known,
        products=products,
        usual=products,
    )


def as_horizon(day: Series, hours: float) -> Horizon:
    """The day as the only scenario."""
    return Horizon(series=day.map(lambda values: values[None]), hours=hours, probability=np.ones(1))


def expected_day(view: BidView) -> Series:
    """The delivery day, by all that a gate knows."""
    forecast, price = latest_forecast(view), view.day_ahead_price
    return certain_day(view.plant, price, view.price_scale, forecast=forecast, known=view.known, products=view.products)


def laid_out(view: BidView, series: Series, sold: Commitments, days_left: int, tomorrow: Tomorrow | None = None) -> Day:
    """A day of the view's plant, ready to be run. It keeps energy for any reserve in `tomorrow` too."""
    delivery = DeliveryDay.of(np, view.plant, view.limits, view.hours, series, 0, days_left + 1)
    day = delivery.cleared(sold)
    if not (tomorrow and view.plant.reserves):
        return day
    return day._replace(keep=energy_to_keep(np, view.plant, view.hours, day.today, tomorrow))


def first_open_step(view: BidView) -> int:
    """The step from which a gate plans. On the delivery day, all before its part is past changing."""
    return view.gate.first_step(len(view.price_forecast), view.hours) if view.gate.same_day else 0


def is_closed(view: BidView, product: str) -> bool:
    """Whether a product's gate came before the view's."""
    gates = view.plant.timeline.gates
    return gates.index(view.plant.timeline.gate(product)) < gates.index(view.gate)


def forecast_problem(view: BidView, dispatcher: Policy) -> Problem:
    """The rest of the delivery day on its forecasts, with what earlier gates have committed fixed."""
    plant = view.plant
    day = expected_day(view)
    rest = slice(first_open_step(view), None)
    today = laid_out(view, day, at_table_prices(view.book), view.days_left).today
    over = [auction.name for auction in plant.auctions if is_closed(view, auction.name)]
    # The value of stored energy comes from the whole day's mean price, however little of the day is left.
    mean_price = np.full_like(day.price, day.price.mean()) if rest.start else day.price
    still_open = {name: clearing for name, clearing in day.products.items() if name not in over}
    return Problem(
        plant=plant,
        horizon=as_horizon(day._replace(products=still_open, price_forecast=mean_price), view.hours).part(rest),
        ending="open" if view.days_left else "priced",
        start=state_as_it_opens(view, dispatcher) if view.gate.same_day else state_at_midnight(view, dispatcher),
        position=plant.position(view.book)[rest] if is_closed(view, DAY_AHEAD) else None,
        reserved={
            name: sold[rest] for name, sold in plant.apart_from_energy(view.book).items() if is_closed(view, name)
        },
        at_midnight=energy_at_midnight(plant, view.hours, today, Tomorrow.seen_in(view))._asdict(),
    )


def without_auctions(problem: Problem, but: str = "") -> Problem:
    """The problem with no intraday auction left to trade in, or only the one named."""
    series = problem.horizon.series
    dropped = {auction.name for auction in problem.plant.auctions} - {but}
    kept = {name: clearing for name, clearing in series.products.items() if name not in dropped}
    return replace(problem, horizon=replace(problem.horizon, series=series._replace(products=kept)))


def state_at_midnight(view: BidView, dispatcher: Policy) -> dict[str, State]:
    """Where the rest of today's commitments take the plant, if today's forecasts come true."""
    return state_after(view, steps_to_midnight(view, dispatcher))


def state_as_it_opens(view: BidView, dispatcher: Policy) -> dict[str, State]:
    """The plant's state at the first step that a gate on the delivery day trades, if the forecasts come true."""
    return state_after(view, steps_until_it_opens(view, dispatcher))


def state_after(view: BidView, outcomes: list[Outcome]) -> dict[str, State]:
    """The state after some steps from the view's gate on, which may be none."""
    return outcomes[-1].state if outcomes else view.state


def steps_to_midnight(view: BidView, dispatcher: Policy) -> list[Outcome]:
    """The steps that lead to `state_at_midnight`."""
    past = view.history
    if view.first_day or past is None:
        return []
    today = certain_day(
        view.plant, past.price, view.price_scale, forecast=past.forecast, known=past.known, products=view.products
    )
    day = laid_out(view, today, at_table_prices(view.book_today), view.days_left + 1, Tomorrow(view.book, view.known))
    return _steps_from_the_gate(view, day, len(past.price), dispatcher)


def steps_until_it_opens(view: BidView, dispatcher: Policy) -> list[Outcome]:
    """The steps that lead to `state_as_it_opens`."""
    day = laid_out(view, expected_day(view), at_table_prices(view.book), view.days_left, Tomorrow.seen_in(view))
    return _steps_from_the_gate(view, day, first_open_step(view), dispatcher)


def _steps_from_the_gate(view: BidView, day: Day, end: int, dispatcher: Policy) -> list[Outcome]:
    """`day`, run from the gate up to its step `end`."""
    # Counted back from midnight, since the day may have 23 or 25 hours.
    now = len(day.today.price) - round(24 / view.hours) + view.gate.step(view.hours)
    return list(run_steps(SCALAR, view.plant, view.hours, day, range(max(now, 0), end), view.state, dispatcher))
