"""What the plant asks of a market rule."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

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
    details: dict[str, Value] | None = None
    position: Value = None
    """MW that was due, where that is not the cleared position."""


@dataclass(frozen=True, kw_only=True)
class Market(Parameters):
    """Methods on a whole day take arrays with time first and any batch last."""

    offer_form: ClassVar[Literal["curve", "firm"] | None] = "curve"
    """What its offers are, which tells policies how to make them: a `Curve`, a `FirmOffer`, or none at all."""
    discrete_offers: ClassVar[bool] = False
    """Whether an offer holds discrete choices, which a stochastic programme takes from `Problem.like`."""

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
        day_ahead_gate(self.closes)
        self.later_forecast_time(utc_offset=0.0)

    def later_forecast_time(self, utc_offset: float) -> float:
        """In hours from the start of the delivery day, on a clock that is `utc_offset` hours ahead of UTC."""
        hour = hour_of_day(self.later_forecast_at, "market.later_forecast_at", utc_offset)
        return hour if self.later_forecast_same_day else hour - 24

    @property
    def has_offers(self) -> bool:
        return self.offer_form is not None

    @property
    def price_steps(self) -> tuple[float, ...]:
        """The prices at which an offer may step up."""
        return ()

    @property
    def deviation_fee(self) -> Value:
        """Money for each MWh of deviation, either way."""
        return 0.0

    @property
    def impact(self) -> Value:
        """How far each MW of deviation moves the imbalance price against the plant."""
        return 0.0

    @property
    def label(self) -> str:
        return "market"

    @property
    def resource(self) -> Resource | None:
        """A series of the rule's own, such as the load to serve."""
        return None

    def needs(self, resources: tuple[Resource, ...]) -> Needs:
        return Needs(resources, "none", self.zone)

    def check_plant(self, plant: "Plant") -> None:
        """Raise `InputError` if the rule cannot settle this plant."""

    def check_day(self, steps: int, hours: float) -> None:
        """Raise `InputError` if the rule cannot work on such a day."""

    def period_steps(self, hours: float) -> int:
        """The steps of `hours` each for which one quantity is offered."""
        return 1

    def offer_size(self, steps: int, hours: float) -> int:
        """The length of the Bid action."""
        raise NotImplementedError

    def quote(self, xp: Ops, limits: Limits, quantity: Array, hours: float) -> Offer:
        """The plain offer for a plant that expects to deliver `quantity` MW in each step."""
        raise NotImplementedError

    def decode(self, xp: Ops, limits: Limits, action: Array, default: Offer) -> Offer:
        """The offer for an action in [-1, 1]; zero gives `default`."""
        raise NotImplementedError

    def encode(self, xp: Ops, limits: Limits, offer: Offer, default: Offer) -> Array:
        """The action that `decode` turns into `offer`."""
        raise NotImplementedError

    def clear(self, xp: Ops, limits: Limits, offer: Offer, price: Array, hours: float) -> Array:
        """MW sold in each step. Any offer is first projected to an allowed one."""
        raise NotImplementedError

    def offer_columns(self, limits: Limits, offer: Offer, steps: int, hours: float) -> dict[str, Array]:
        """The offer as table columns, by step."""
        raise NotImplementedError

    def target(self, xp: Ops, plant: "Plant", now: Now, idle: Value) -> Value:
        """The net output that the zero action aims at, if the assets left alone give `idle`."""
        return plant.grid.at_plant(xp, now.position)

    def window(self, view: "DispatchView", setpoints: list[Setpoints]) -> tuple[Value, Value]:
        """The range that net output is projected into."""
        return view.limits.lowest, view.limits.highest

    def initial_state(self) -> Any:
        """The rule's own memory, kept beside the assets' under the name `market`."""
        return ()

    def next_state(self, xp: Ops, plant: "Plant", now: Now, flows: dict[str, Flow]) -> Any:
        return ()

    def features(self, xp: Ops, plant: "Plant", now: Now) -> tuple[Value, ...]:
        """Further scale-free Dispatch observations."""
        return ()

    def deviation_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        """What a MWh above the position earns and one below it costs, given the table's prices."""
        return surplus, shortfall

    def settled_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        """`deviation_prices` as they are applied, before any fee. `price` is that of the last auction."""
        return self.deviation_prices(xp, price, surplus, shortfall)

    def net_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        """The same, after the fee on deviations."""
        surplus, shortfall = self.settled_prices(xp, price, surplus, shortfall)
        return surplus - self.deviation_fee, shortfall + self.deviation_fee

    @property
    def allows_gains(self) -> bool:
        """Whether a deviation may earn more than the auction would have paid."""
        return self.without_gains() != self

    def without_gains(self) -> "Market":
        """The same rule, under which no deviation earns more than the auction would have paid."""
        return self

    def settle(
        self, xp: Ops, plant: "Plant", now: Now, flows: dict[str, Flow], delivered: Value, prices: tuple[Value, Value]
    ) -> Settlement:
        """surplus price · surplus − shortfall price · shortfall − impact · deviation²."""
        surplus_price, shortfall_price = self.settled_prices(
            xp, now.price if now.last_price is None else now.last_price, *prices
        )
        deviation = (delivered - now.position) * now.hours
        imbalance = deviation * xp.where(deviation > 0, surplus_price, shortfall_price)
        impact = self.impact * (delivered - now.position) * deviation
        return Settlement({"imbalance": imbalance - impact, "fees": -self.deviation_fee * abs(deviation)})
