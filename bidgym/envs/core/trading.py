"""From a gate's view to a commitment, and from a day's commitments to the record that is delivered."""

from typing import NamedTuple

from bidgym.data.clock import by_steps_of
from bidgym.data.series import DAY_AHEAD, Array, Clearing, History, Published, Series
from bidgym.envs.assets.base import State
from bidgym.envs.core.day import Day
from bidgym.envs.core.keeping import energy_to_keep
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import Ops, Value, sum_from_here_on
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, DispatchView
from bidgym.envs.grid import Limits
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Commitment, Offer
from bidgym.errors import InputError

Commitments = dict[str, Commitment]
"""One delivery day's commitments, by product. A product whose gate has not closed may be left out."""


class PlantAtGate(NamedTuple):
    """The plant as a gate closes."""

    state: dict[str, State]
    book: Book
    """The commitments of the day that is being delivered."""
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
    next_known: dict[str, Array] = {}  # noqa: RUF012
    """`Series.known` of the day after, by this day's steps. Only a plant that sells reserve is shown it."""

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

    def followed_by(self, known: dict[str, Array]) -> "DeliveryDay":
        """A copy that holds `known`, the `Series.known` of the day after it."""
        if not self.plant.reserves:
            return self
        return self._replace(next_known=by_steps_of(self.series.price, known, self.hours))

    def view(
        self, gate: Gate, at_gate: PlantAtGate, so_far: Commitments, tomorrow: Commitments | None = None
    ) -> BidView:
        """What is known of this day as `gate` closes, with `so_far` committed for it and `tomorrow` for the next."""
        plant, series = self.plant, self.series
        published = plant.timeline.published(gate)
        price = series.price if DAY_AHEAD in published.prices else None
        expected_price = series.price_forecast if price is None else price
        forecast, output_forecast = self.forecast, self.output_forecast
        if series.later_forecast and published.later_forecasts:
            forecast = plant.in_units(series.forecast | series.later_forecast)
            output_forecast = plant.output_forecast(self.xp, self.limits, forecast | series.known, expected_price)
        shown = {name: each.shown(self.xp, name in published.prices) for name, each in so_far.items()}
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
            book=empty_book(self.xp, plant, series.price) | shown,
            price=price,
            known=plant.with_prices(self.xp, series.known, expected_price, self.hours),
            products=self._expected_products(published, expected_price),
            book_today=at_gate.book,
            first_forecast=self.forecast,
            reserve_tomorrow=self.reserve_tomorrow(tomorrow or {}, gate.closes) if gate.same_day else {},
            clock=series.clock,
            known_tomorrow=self.known_tomorrow(gate.closes) if gate.same_day else {},
            date=self.date,
        )

    @property
    def date(self) -> Value:
        """The delivery day, in days since 1970-01-01, or None if the data has no dates."""
        history = self.series.history
        return None if history is None or history.date is None else history.date[0]

    def with_published(self, view: DispatchView, tomorrow: Commitments, hour: Value) -> DispatchView:
        """A dispatcher's view at an hour of this day, with the fields that only policies read, as known by then."""
        view = view._replace(date=self.date, intraday_prices=self.intraday_prices(hour))
        if not self.plant.reserves:
            return view
        sold = self.reserve_tomorrow(tomorrow, hour)
        return view._replace(reserve_tomorrow=sold, known_tomorrow=self.known_tomorrow(hour))

    def intraday_prices(self, hour: Value) -> dict[str, Array]:
        """`DispatchView.intraday_prices` at an hour of this day."""
        price, prices = self.series.price, {}
        for name in (auction.name for auction in self.plant.auctions):
            outcome, is_published = self.series.products[name], self.plant.timeline.gate(name).results <= hour
            prices[name] = price = self.xp.where(is_published & (outcome.held > 0), outcome.price, price)
        return prices

    def reserve_tomorrow(self, tomorrow: Commitments, hour: Value) -> Book:
        """The MW of each reserve committed for the next day, as known at an hour of this one; shape (steps,)."""
        xp, timeline = self.xp, self.plant.timeline
        shown = {}
        for name in (reserve.name for reserve in self.plant.reserves):
            if name in tomorrow:
                sold = tomorrow[name].shown(xp, timeline.gate(name).results <= hour - 24)
                shown[name] = xp.where(self.days_left > 0, sold, 0.0)
            else:
                shown[name] = xp.zeros_like(self.series.price)
        return shown

    def known_tomorrow(self, hour: Value) -> dict[str, Array]:
        """The next day's `known` columns if they are published by an hour of this day, and otherwise this day's."""
        published = (self.plant.timeline.forecasts <= hour - 24) & (self.days_left > 0)
        today = self.series.known
        return {name: self.xp.where(published, values, today[name]) for name, values in self.next_known.items()}

    def _expected_products(self, published: Published, energy_price: Array) -> dict[str, Clearing]:
        """Each product's clearing as a gate knows or expects it.

        An auction of energy is expected at the latest auction's price, corrected for the usual premium of both.
        """
        series = self.series
        if not series.usual:  # A horizon that is solved, in which all is known.
            return series.products
        expected = {}
        for product in self.plant.stacked:
            outcome, usual = series.products[product.name], series.usual[product.name]
            if product.name in published.prices:
                usual = usual._replace(held=outcome.held, further=outcome.further)
                price = outcome.price
                if product.moves_position:
                    energy_price = self.xp.where(outcome.held > 0, price - usual.price, energy_price)
            elif product.name in series.product_forecast and product.name in published.forecasts:
                price = series.product_forecast[product.name]
            else:
                price = usual.price + energy_price if product.moves_position else usual.price
            expected[product.name] = usual._replace(price=price, energy_price=energy_price + usual.energy_price)
        return expected

    def _history(self, gate: Gate) -> History | None:
        day_ahead = self.series.history
        history = day_ahead if gate.product == DAY_AHEAD else self.series.histories.get(gate.product)
        if history is None or day_ahead is None:
            return None
        in_units = self.plant.in_units
        history = history.completed_from(day_ahead)
        return history._replace(forecast=in_units(history.forecast), error=in_units(history.error))

    def commit(self, view: BidView, offer: Offer) -> Commitments:
        """The one commitment that the offer which was made on `view` leads to."""
        product = self.plant.product(view.gate.product)
        commitment = product.commit(view, offer, self.series)
        if view.gate.same_day and commitment.offered is not None and view.gate.results > view.gate.closes:
            raise InputError(
                f"{product.name} closes on the delivery day, where dispatch is shown a commitment at once, but its "
                "price decides what is accepted. Give its Gate `results` equal to `closes`."
            )
        return {product.name: commitment}

    def cleared(self, commitments: Commitments) -> Day:
        """The day with these commitments, ready to be delivered."""
        xp, plant, series = self.xp, self.plant, self.series
        zero = xp.zeros_like(series.price)
        book = empty_book(xp, plant, zero) | {name: each.mw for name, each in commitments.items()}
        position = plant.position(book) if book else zero
        terms = {product.name: product.terms(xp, series, self.hours) for product in plant.products}
        for name, commitment in commitments.items():
            if commitment.price is not None:
                terms[name] = terms[name]._replace(price=commitment.price)
        offered = {name: each.offered for name, each in commitments.items() if each.offered is not None}
        day = Day(
            step=xp.arange(len(zero)),
            days_left=xp.full(len(zero), self.days_left),
            price=series.price,
            price_scale=series.price_scale,
            last_price=plant.last_price(xp, series.price, series.products) if plant.auctions else None,
            price_surplus=series.price_surplus,
            price_shortfall=series.price_shortfall,
            actual=plant.in_units(series.actual),
            forecast=self.forecast,
            output_forecast=self.output_forecast,
            known=plant.with_prices(xp, series.known, series.price, self.hours),
            outlook=series.outlook,
            book=book,
            position=position,
            owed=sum_from_here_on(position - self.output_forecast) * self.hours,
            terms=terms,
            usual_calls={each.name: series.usual[each.name].activation for each in plant.reserves if series.usual},
            keep={},
            offered=plant.apart_from_energy(book | offered),
        )
        return day._replace(keep=energy_to_keep(xp, plant, self.hours, day.today)) if plant.reserves else day


def gates_seen_in_dispatch(plant: Plant) -> tuple[Gate, ...]:
    """The gates for the next day, up to the last whose commitment is in `DispatchView.reserve_tomorrow`."""
    gates = plant.timeline.day_before
    reserves = {reserve.name for reserve in plant.reserves}
    shown = [number for number, gate in enumerate(gates) if gate.product in reserves]
    return gates[: max(shown, default=-1) + 1]


def empty_book(xp: Ops, plant: Plant, like: Array) -> Book:
    """No commitment to any product, in arrays shaped `like` a day's prices."""
    return dict.fromkeys(plant.timeline.closing_times, xp.zeros_like(like))


def at_table_prices(book: Book) -> Commitments:
    """A book of MW as commitments that are certain, and paid the table's prices."""
    return {name: Commitment(megawatts) for name, megawatts in book.items()}


def before_the_start(xp: Ops, plant: Plant, state: dict[str, State], like: Array) -> PlantAtGate:
    """What an episode's first gates see: the starting state, and nothing to deliver until then."""
    return PlantAtGate(state=state, book=empty_book(xp, plant, like), owed=0.0)


def at_gate(state: dict[str, State], day: Day, step: Value) -> PlantAtGate:
    """The plant at the start of `step`."""
    return PlantAtGate(state=state, book=day.book, owed=day.owed[step])
