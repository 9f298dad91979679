"""What the plant asks of an asset. Power is in MW, positive towards the grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

from bidgym.data.series import Array, Resource, availability_column
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.parameters import Parameters, parameter

State = Any
"""An asset's own named tuple of floats (or of tuples of floats); `()` if it has no memory."""
Setpoints = tuple[Value, ...]
"""One value for each of an asset's `controls`."""


class Now(NamedTuple):
    """What is known at the start of an interval. Dictionaries are by asset name."""

    hours: float
    """The interval's length."""
    step: Value
    """Its number in the day, from 0."""
    steps: int
    """The number of intervals in the day."""
    price: Value
    price_scale: Value
    position: Value
    """MW due in this interval: what is sold in all auctions, and any call."""
    available: dict[str, Value]
    """Each resource now: MW, MWt or m³/s."""
    forecast: dict[str, Value]
    """Its day-ahead forecast."""
    state: dict[str, State]
    curtailment: bool
    book: dict[str, Value] = {}  # noqa: RUF012
    """By product: the MW committed for this interval."""
    known: dict[str, Value] = {}  # noqa: RUF012
    """By column: what was known a day ahead, such as `export_limit` and `availability_NAME`, where the table has it."""
    call: Value = 0.0
    """MW of reserve that are called, upwards positive."""
    last_price: Value = None
    """That of the last auction for this interval, where the plant trades in any after the day-ahead one."""


class Reach(NamedTuple):
    """The power that an asset can give in this interval, and what it gives if left alone."""

    low: Value
    idle: Value
    high: Value


class Flow(NamedTuple):
    """What an asset did in an interval."""

    state: State
    power: Value
    projected: Value
    """MW between the set points and what was feasible."""
    cost: Value = 0.0
    """Running costs for the interval."""
    penalty: Value = 0.0
    """Money for priced violations."""
    curtailed: Value = 0.0
    details: dict[str, Value] | None = None
    """Further quantities, for market rules and schedules."""
    support: Value = 0.0
    """Money from incentives and support schemes."""


class Flexibility(NamedTuple):
    """An asset seen as a plain store over tomorrow, for heuristics."""

    up: Array
    """MW above idle, by step or constant."""
    down: Array
    energy: Value
    """MWh that can be shifted in a day."""
    round_trip: Value
    cost: Value
    """Money for each MWh given back."""
    excess: Value
    """MWh that can be sold beyond what is put in, or (negative) that should be made up."""
    daily_limit: Value = None
    """The most MWh that it may give in a day, if that is capped."""


class Backing(NamedTuple):
    """What a store can put behind reserve. Energy is at its terminals."""

    least: Value
    """Its power limits in MW: `least` is negative if it can charge."""
    most: Value
    energy_up: Value
    """MWh that it could give."""
    energy_down: Value
    """MWh that it could take."""
    round_trip: Value = 1.0
    leak: Value = 0.0
    """The most MW by which `energy_up` falls while it idles."""


class Store(NamedTuple):
    """The field of an asset's state that carries energy past midnight. Levels are in that field's unit."""

    field: str
    least: Value
    most: Value
    reference: Value
    """The level from which its block in the optimiser counts `stored_change`."""
    mwh_per_unit: Value
    """The electricity that one unit of it gives."""


class Cycled(NamedTuple):
    """How hard a store has worked, in MWh."""

    drawn: float
    capacity: float


@dataclass(frozen=True, kw_only=True)
class Asset(Parameters):
    """Methods that take `xp` are pure and follow the rules in `bidgym.envs.core.ops`."""

    controls: ClassVar[tuple[str, ...]] = ("power",)
    """The names of the set points; each is one entry of the Dispatch action."""
    flexible: ClassVar[bool] = True
    """Whether the zero action moves this asset to follow the position."""
    weather: ClassVar[Literal["wind", "solar"] | None] = None
    """What drives its output, if that can only be curtailed. Such an asset also has a `unit_cost`."""
    balances: ClassVar[Literal["both ways", "downwards"] | None] = None
    """How a system operator must have used it before any load is shed, or any power dumped."""
    regulates: ClassVar[bool] = False
    """Whether it follows changes in net load for a system operator, within its `regulating_range`."""
    backs_firm_power: ClassVar[bool] = False
    """Whether it holds the reserve of a firm-power market, as a `bidgym.envs.markets.firm.Station`."""
    holds_reserve: ClassVar[bool] = False
    """Whether the plant can sell reserve on it. It then has a `backing`, and so has its `AssetBlock`."""
    commits: ClassVar[bool] = False
    """Whether it has on/off decisions, which make it slow to optimise."""
    curved: ClassVar[bool] = False
    """Whether its physics or cost is nonlinear, so that the optimiser matches it only to 0.05%."""
    can_be_out: ClassVar[bool] = False
    """Whether it heeds the column `availability_NAME`. A resource in MW is multiplied by that as it is read."""
    headline: ClassVar[tuple[str, ...]] = ()
    """The parameters that results show: its size, and every efficiency."""

    name: str = parameter("", "", "what settings, column suffixes and results call it; its kind by default")
    bus: int | None = parameter(None, "", "its bus, where the plant has a network", 1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or self.kind)
        super().__post_init__()

    @property
    def label(self) -> str:
        return self.name

    def describe(self) -> str:
        """One line with the parameters in `headline`, so that no efficiency goes unseen."""
        fields = self.__dataclass_fields__
        parts = (f"{name} {getattr(self, name):g} {fields[name].metadata['unit']}" for name in self.headline)
        return f"{self.name}: {', '.join(part.removesuffix(' share').strip() for part in parts)}"

    @property
    def resource(self) -> Resource | None:
        return None

    @property
    def standing_load(self) -> Value:
        """MW drawn whatever the set points, which the grid may always supply."""
        return 0.0

    @property
    def price_of_haste(self) -> Value:
        """In price levels: what it is charged an hour for each MW by which its power changes too fast."""
        return 0.0

    @property
    def store(self) -> Store | None:
        """What it carries from day to day, if anything, so that a planner can put a value on that."""
        return None

    @property
    def charges_from_grid(self) -> bool | None:
        """None for an asset that stores no electricity."""
        return None

    def standing_load_given(self, resources: dict[str, Array]) -> Value:
        """Its `standing_load` when the resources have these values."""
        return self.standing_load

    def availability(self, known: Mapping[str, Value]) -> Value:
        """The share of its power that is in service, from what is known a day ahead."""
        return known.get(availability_column(self.name), 1.0)

    def known_from_prices(self, xp: Ops, price: Array, hours: float) -> dict[str, Array]:
        """Series that follow from a whole day's day-ahead prices, which join `Now.known`. Name them `NAME.what`."""
        return {}

    def unit_cost(self, price: Value, known: Mapping[str, Value] | None = None) -> Value:
        """The most that one more MWh costs it to make, net of support, at this day-ahead price and `Now.known`."""
        return 0.0

    def regulating_range(self, xp: Ops, power: Value, details: Any, share: Value) -> tuple[Value, Value]:
        """The MW by which its power could rise and fall in the next step, if it `regulates`.

        `power` and `details` are those of its last `Flow`, and `share` is the part of its most power that the
        operator lets a unit without a ramp of its own move in a step.
        """
        raise NotImplementedError

    def backing(self, xp: Ops, state: State, known: Mapping[str, Value]) -> Backing:
        """What it can put behind reserve in this state, if it `holds_reserve`. `known` is as in `Now`."""
        raise NotImplementedError

    def smoothed(self) -> "Asset":
        """The asset without its on/off jumps, which a gradient cannot see. Learners train on this."""
        return self

    def check_plant(self, assets: tuple["Asset", ...]) -> None:
        """Raise `InputError` if it cannot stand beside these assets."""

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        """The least and the most that it adds to an offer."""
        raise NotImplementedError

    def initial_state(self, hours: float) -> State:
        return ()

    def check_state(self, state: State) -> None:
        """Raise `InputError` for a state, given by a user, that the asset cannot be in."""

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        """Its power by step if it is left alone. `forecast` has each resource's, and all that is in `Now.known`."""
        return 0.0

    def flexibility(self, xp: Ops, state: State, forecast: dict[str, Array], hours: float) -> Flexibility | None:
        return None

    def reach(self, xp: Ops, now: Now) -> Reach:
        raise NotImplementedError

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        """The set points that the actions -1 and 1 stand for. They span every feasible schedule."""
        raise NotImplementedError

    def aim(self, xp: Ops, now: Now, power: Value) -> Setpoints:
        """Sensible set points, within `control_ranges`, for a power within `reach`."""
        return (power,)

    def power_at(self, xp: Ops, now: Now, setpoints: Setpoints) -> Value:
        """The power that the set points give; exact if they are feasible."""
        return setpoints[0]

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        """Run one interval at the nearest feasible set points, with power in [low, high] if it can."""
        raise NotImplementedError

    def day_end_penalty(self, xp: Ops, state: State, price_scale: Value) -> Value:
        return 0.0

    def episode_end_penalty(self, xp: Ops, state: State, price_scale: Value) -> Value:
        """Money charged for the final state; negative where what is left has a value."""
        return 0.0

    def stored(self, xp: Ops, state: State) -> Value:
        """MWh in its store, before the losses of taking them out. Heat and water count as the power they make."""
        return 0.0

    def cycled(self, parts: dict[str, Array], hours: float) -> Cycled | None:
        """For a store that is cycled: from its own `parts` of a trace, such as `power`, in steps of `hours`."""
        return None

    def features(self, xp: Ops, state: State) -> tuple[Value, ...]:
        """The state as scale-free observations."""
        return ()
