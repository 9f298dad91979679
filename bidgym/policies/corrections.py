"""Between views and the models that correct forecasts."""

import numpy as np

from bidgym.data.forecasting.day_ahead import Forecasts
from bidgym.data.series import Array, History
from bidgym.envs.core.views import BidView, DispatchView

_MIDWEEK = 2.0
"""Wednesday, as `History.weekday` counts."""


def forecasts_at_gate(view: BidView) -> Forecasts:
    """The delivery day's first forecasts, and the gate's history."""
    plant, history = view.plant, view.history
    assert history is not None
    return Forecasts(
        price=view.price_forecast,
        price_scale=view.price_scale,
        resources=plant.per_unit(view.first_forecast),
        history=history._replace(forecast=plant.per_unit(history.forecast), error=plant.per_unit(history.error)),
    )


def forecasts_of_today(view: DispatchView, at_gate: Forecasts | None) -> Forecasts:
    """Today's forecasts, with its cleared prices.

    Without `at_gate`, today is taken to be a weekday like the days before it.
    """
    today = view.today
    if at_gate is not None:
        return at_gate._replace(price=today.price)
    resources = view.plant.per_unit(today.forecast)
    nothing = np.zeros_like(today.price)
    history = History(
        price=today.price,
        forecast=resources,
        error=dict.fromkeys(resources, nothing),
        surplus_spread=nothing,
        shortfall_spread=nothing,
        usual_price=today.price,
        weekday=nothing + _MIDWEEK,
    )
    return Forecasts(price=today.price, price_scale=today.price_scale, resources=resources, history=history)


def with_price_forecast(view: BidView, price: Array) -> BidView:
    """The view with this forecast of the day-ahead price."""
    products = dict(view.products)
    if view.price is None:
        # Later auctions are expected near the day-ahead price, so they move with its forecast.
        for name in (auction.name for auction in view.plant.auctions):
            products[name] = products[name]._replace(price=products[name].price + price - view.price_forecast)
    return view._replace(price_forecast=price, products=products)


def with_forecasts(view: BidView, day: Forecasts) -> BidView:
    """The view with these forecasts in place of the table's first ones. Any that was published later is kept."""
    plant, forecast = view.plant, dict(view.forecast)
    for name, values in plant.in_units(day.resources).items():
        if np.array_equal(forecast[name], view.first_forecast[name]):
            forecast[name] = values
    output = plant.output_forecast(np, view.limits, forecast | view.known, day.price)
    return with_price_forecast(view._replace(forecast=forecast, output_forecast=output), day.price)
