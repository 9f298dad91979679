"""What the plant asks of a market rule."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np

from bidgym.data.series import Array, Needs, Resource
from bidgym.envs.assets.base import Flow, Now, Setpoints
from bidgym.envs.core.ledger import Ledger
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.timeline import USUAL_CLOSE, day_ahead_gate, hour_of_day
from bidgym.envs.grid import Limits
from bidgym.envs.parameters import Parameters, parameter
from bidgym.envs.products.base import Offer

if TYPE_CHECKING:
    from bidgym.envs.core.views import DispatchView
    from bidgym.envs.plant import Plant

_MINUTES_A_WEEK = 7 * 24 * 60


class Settlement(NamedTuple):
    """What a rule pays and charges for an interval, besides the price of what was offered."""

    ledger: Ledger
    """Money by account, with income positive."""
    details: dict[str, Value] | None = None
    """Further quantities, which a trace shows as `market.NAME`."""
    position: Value = None
    """MW that was due, where that is not the cleared position."""


@dataclass(frozen=True, kw_only=True)
class Market(Parameters):
    """The base of market rules: what a day-ahead offer is, how it clears, and how a delivery is settled.

    A subclass is a frozen, keyword-only dataclass with a `kind`. A rule with offers must define `offer_size`, `quote`,
    `decode`, `encode`, `clear` and `offer_columns`. `bidgym.envs.markets.auction.Auction` has them all, so a new way to
    settle deviations need only subclass one of its kinds and define `deviation_prices`.

    Methods that take `xp` are pure and follow the rules in `bidgym.envs.core.ops`. Those on a whole day take arrays
    with time first and any batch last.
    """

    offer_form: ClassVar[Literal["curve", "firm"] | None] = "curve"
    """What its offers are, which tells policies how to make them: a `Curve` (the default), a `FirmOffer`, or none."""
    discrete_offers: ClassVar[bool] = False
    """Whether an offer holds discrete choices, which a stochastic programme takes from `Problem.like`.

    By default it holds none.
    """

    zone: str = parameter("", "", "the suffix of the price columns in the table")
    closes: str = parameter(USUAL_CLOSE, "HH:MM", 'when offers close, on the day before; add " UTC" for that clock')
    imbalance_known_after: int = parameter(
        0, "minutes", "from the end of an interval until its imbalance price is published", 0, _MINUTES_A_WEEK
    )
    later_forecast_at: str = parameter("08:00", "HH:MM", "when columns such as wind_forecast_intraday are published")
    later_forecast_same_day: bool = parameter(True, "", "whether that is on the delivery day, or on the day before")
    least_price: float = parameter(1.0, "currency/MWh", "the least magnitude of price that penalties scale with", 1e-9)

    def __post_init__(self) -> None:
        super().__post_init__()
        # Both raise if their time cannot be read.
        day_ahead_gate(self.closes)
        self.later_forecast_time(utc_offset=0.0)

    def later_forecast_time(self, utc_offset: float) -> float:
        """When later forecasts are published, in hours from the start of the delivery day.

        It is `later_forecast_at`, on a clock that is `utc_offset` hours ahead of UTC.
        """
        hour = hour_of_day(self.later_forecast_at, "market.later_forecast_at", utc_offset)
        return hour if self.later_forecast_same_day else hour - 24

    @property
    def has_offers(self) -> bool:
        """Whether the plant makes offers at all, which follows from `offer_form`."""
        return self.offer_form is not None

    @property
    def price_steps(self) -> tuple[float, ...]:
        """The rising prices at which an offer may step up; by default none, so an offer holds at any price."""
        return ()

    @property
    def deviation_fee(self) -> Value:
        """Money charged for each MWh of deviation, either way; by default 0."""
        return 0.0

    @property
    def impact(self) -> Value:
        """How far each MW of deviation moves the imbalance price against the plant; by default 0."""
        return 0.0

    @property
    def label(self) -> str:
        """The rule's name in settings and error messages: `market`, whatever its kind."""
        return "market"

    @property
    def resource(self) -> Resource | None:
        """An uncertain series of the rule's own, such as the load to serve; by default none."""
        return None

    def needs(self, resources: tuple[Resource, ...]) -> Needs:
        """What a table must hold for a plant with these resources.

        By default that is their series and the day-ahead price of `zone`, and no imbalance prices.
        """
        return Needs(resources=resources, imbalance="none", zone=self.zone)

    def check_plant(self, plant: "Plant") -> None:
        """Raise `InputError` if the rule cannot settle this plant. By default it can settle any."""

    def check_day(self, steps: int, hours: float) -> None:
        """Raise `InputError` if the rule cannot work on a day of `steps` steps of `hours` each. By default it can."""

    def period_steps(self, hours: float) -> int:
        """The number of steps, of `hours` each, for which one quantity is offered; by default 1."""
        return 1

    def offer_size(self, steps: int, hours: float) -> int:
        """The length of the Bid action, for a day of `steps` steps of `hours` each. Required with offers."""
        raise NotImplementedError

    def quote(self, xp: Ops, limits: Limits, quantity: Array, hours: float) -> Offer:
        """The plain offer of a plant that expects to deliver `quantity` MW in each step. Required with offers.

        An offer is a named tuple of arrays, of the rule's own kind.
        """
        raise NotImplementedError

    def decode(self, xp: Ops, limits: Limits, action: Array, default: Offer) -> Offer:
        """The offer for an action in [-1, 1], where zero must give `default`. Required with offers."""
        raise NotImplementedError

    def encode(self, xp: Ops, limits: Limits, offer: Offer, default: Offer) -> Array:
        """The action that `decode` turns into `offer`. Required with offers."""
        raise NotImplementedError

    def clear(self, xp: Ops, limits: Limits, offer: Offer, price: Array, hours: float) -> Array:
        """The MW sold in each step, at the day's true `price`. Required with offers.

        A policy may offer anything, so first project the offer to an allowed one.
        """
        raise NotImplementedError

    def offer_columns(self, limits: Limits, offer: Offer, steps: int, hours: float) -> dict[str, np.ndarray]:
        """The offer as NumPy columns by step, `offer_mw` first, for `bidgym.bid`. Required with offers."""
        raise NotImplementedError

    def target(self, xp: Ops, plant: "Plant", now: Now, idle: Value) -> Value:
        """The net output in MW that the zero action aims at, if the assets left alone give `idle`.

        By default it is the position, at the plant's end of the line.
        """
        return plant.grid.at_plant(xp, now.position)

    def window(self, view: "DispatchView", setpoints: list[Setpoints]) -> tuple[Value, Value]:
        """The least and the most net output in MW that set points are projected to; by default the line's limits."""
        return view.limits.lowest, view.limits.highest

    def initial_state(self) -> Any:
        """The rule's own memory as an episode starts, which is kept in `Now.state` as `market`; by default `()`."""
        return ()

    def next_state(self, xp: Ops, plant: "Plant", now: Now, flows: dict[str, Flow]) -> Any:
        """The rule's memory after an interval in which the assets, by name, did `flows`; by default `()`."""
        return ()

    def features(self, xp: Ops, plant: "Plant", now: Now) -> tuple[Value, ...]:
        """Further entries of the Dispatch observation, each of about -1 to 1; by default none."""
        return ()

    def deviation_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        """What a MWh above the position earns, and what one below it costs.

        `price` is that of the last auction. `surplus` and `shortfall` are the table's imbalance prices, which the
        default returns as they are.
        """
        return surplus, shortfall

    def settled_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        """The surplus and shortfall prices after any cap and before any fee; by default `deviation_prices`."""
        return self.deviation_prices(xp, price, surplus, shortfall)

    def net_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        """`settled_prices` after `deviation_fee`. Optimisers and policies plan with these."""
        surplus, shortfall = self.settled_prices(xp, price, surplus, shortfall)
        return surplus - self.deviation_fee, shortfall + self.deviation_fee

    @property
    def allows_gains(self) -> bool:
        """Whether a deviation may earn more than the auction would have paid: whether `without_gains` differs."""
        return self.without_gains() != self

    def without_gains(self) -> "Market":
        """A copy under which no deviation earns more than the auction would have paid; by default the rule itself."""
        return self

    def settle(
        self, xp: Ops, plant: "Plant", now: Now, flows: dict[str, Flow], delivered: Value, prices: tuple[Value, Value]
    ) -> Settlement:
        """What an interval earns and costs besides the price of what was sold, which the products pay.

        `flows` are by asset name, `delivered` is the MW that reach the market, and `prices` are the table's surplus and
        shortfall prices. With a deviation of Δ MW from the position, the default posts:

            imbalance = (settled price − impact · Δ) · Δ · hours
            fees = −deviation_fee · |Δ| · hours
        """
        last_price = now.price if now.last_price is None else now.last_price
        surplus_price, shortfall_price = self.settled_prices(xp, last_price, *prices)
        deviation = (delivered - now.position) * now.hours
        imbalance = deviation * xp.where(deviation > 0, surplus_price, shortfall_price)
        impact = self.impact * (delivered - now.position) * deviation
        return Settlement({"imbalance": imbalance - impact, "fees": -self.deviation_fee * abs(deviation)})
