"""From a gate's view to a commitment in the book, and from the book to a day that can be delivered."""

from typing import NamedTuple

from bidgym.data.series import DAY_AHEAD, Array, Clearing, History, Series
from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Today
from bidgym.envs.grid import Limits
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer


class AtGate(NamedTuple):
    """The plant as a gate closes."""

    state: dict[str, State]
    book: Book
    """Of the day that is being delivered."""
    owed: Value
    """MWh by which the rest of that day's position is above its forecast output."""


class DeliveryDay(NamedTuple):
    """One day of an episode: its true data, and what is worked out from that once for all its gates."""

    xp: Ops
    plant: Plant
    limits: Limits
    hours: float
    series: Series
    forecast: dict[str, Array]
    output_forecast: Array
    first_day: Value
    days_left: Value

    @classmethod
    def of(
        cls, xp: Ops, plant: Plant, limits: Limits, hours: float, series: Series, number: Value, days: Value
    ) -> "DeliveryDay":
        """Day `number`, counted from 0, of an episode of `days` days."""
        forecast = plant.in_units(series.forecast)
        return cls(
            xp=xp,
            plant=plant,
            limits=limits,
            hours=hours,
            series=series,
            forecast=forecast,
            output_forecast=plant.output_forecast(xp, limits, forecast | series.known, series.price_forecast),
            first_day=number == 0,
            days_left=days - 1 - number,
        )

    def view(self, gate: Gate, at_gate: AtGate, book: Book) -> BidView:
        """What is known of this day as `gate` closes, with `book` committed for it so far."""
        plant, series = self.plant, self.series
        price = series.price if plant.timeline.knows_price(gate) else None
        expected_price = series.price_forecast if price is None else price
        forecast, output_forecast = self.forecast, self.output_forecast
        if series.later_forecast and plant.timeline.knows_later_forecasts(gate):
            forecast = plant.in_units(series.forecast | series.later_forecast)
            output_forecast = plant.output_forecast(self.xp, self.limits, forecast | series.known, expected_price)
        return BidView(
            xp=self.xp,
            plant=plant,
            limits=self.limits,
            hours=self.hours,
            price_forecast=series.price_forecast,
            price_scale=series.price_scale[0],
            forecast=forecast,
            output_forecast=output_forecast,
            state=at_gate.state,
            position=plant.position(at_gate.book),
            owed=at_gate.owed,
            first_day=self.first_day,
            days_left=self.days_left,
            history=self._history(gate),
            gate=gate,
            book=book,
            price=price,
            known=plant.with_prices(self.xp, series.known, expected_price, self.hours),
            products=self._expected_products(gate, expected_price),
            book_today=at_gate.book,
            first_forecast=self.forecast,
        )

    def _expected_products(self, gate: Gate, energy_price: Array) -> dict[str, Clearing]:
        """Each auction of energy is expected at the latest one's price, but for the usual premium of either."""
        timeline, series = self.plant.timeline, self.series
        if not series.usual:
            return {}
        expected = {}
        for product in self.plant.stacked:
            outcome, usual = series.products[product.name], series.usual[product.name]
            if timeline.knows_price(gate, product.name):
                usual = usual._replace(held=outcome.held)
                price = outcome.price
                if product.moves_position:
                    energy_price = self.xp.where(outcome.held > 0, price - usual.price, energy_price)
            elif product.name in series.product_forecast and timeline.gate(product.name).closes <= gate.closes:
                price = series.product_forecast[product.name]
            else:
                price = usual.price + energy_price if product.moves_position else usual.price
            expected[product.name] = usual._replace(price=price, energy_price=energy_price + usual.energy_price)
        return expected

    def _history(self, gate: Gate) -> History | None:
        history = self.series.history if gate.product == DAY_AHEAD else self.series.histories.get(gate.product)
        if history is None:
            return None
        in_units = self.plant.in_units
        return history._replace(forecast=in_units(history.forecast), error=in_units(history.error))

    def commit(self, view: BidView, offer: Offer) -> Book:
        """The day's book, once the offer that was made on `view` has cleared."""
        product = view.gate.product
        return view.book | {product: self.plant.product(product).clear(view, offer, self.series)}

    def today(self, book: Book) -> Today:
        """The day as the dispatcher knows it."""
        position = self.plant.position(book) if book else self.xp.zeros_like(self.series.price)
        usual = self.series.usual
        return Today(
            price=self.series.price,
            position=position,
            forecast=self.forecast,
            output_forecast=self.output_forecast,
            owed=owed_to_midnight(self.xp, position, self.output_forecast, self.hours),
            price_scale=self.series.price_scale[0],
            days_left=self.days_left,
            book=book,
            known=self.plant.with_prices(self.xp, self.series.known, self.series.price, self.hours),
            usual_calls={each.name: usual[each.name].activation for each in self.plant.reserves if usual},
        )


def empty_book(xp: Ops, plant: Plant, like: Array) -> Book:
    """No commitment to any product, in arrays shaped `like` a day's prices."""
    return dict.fromkeys(plant.timeline.closing_times, xp.zeros_like(like))


def before_the_start(xp: Ops, plant: Plant, state: dict[str, State], like: Array) -> AtGate:
    """What an episode's first gates see: the starting state, and nothing to deliver until then."""
    return AtGate(state=state, book=empty_book(xp, plant, like), owed=0.0)


def at_gate(state: dict[str, State], today: Today, step: int, hours: float) -> AtGate:
    """The plant at the start of `step`."""
    # A plain sum lets the compiler drop the running one in `today.owed`, which is slow, if no policy reads it.
    above_forecast = today.position - today.output_forecast
    owed = above_forecast[step:].sum(axis=0) * hours
    return AtGate(state=state, book=today.book, owed=owed)


def owed_to_midnight(xp: Ops, position: Array, output_forecast: Array, hours: float) -> Array:
    """From each step to midnight: the MWh that are sold beyond the forecast output, and so owed by storage."""
    return xp.cumsum((position - output_forecast)[::-1], axis=0)[::-1] * hours
