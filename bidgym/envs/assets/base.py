"""What the plant asks of an asset. Power is in MW, positive towards the grid."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from bidgym.data.series import Array, Resource, availability_column
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.parameters import Parameters, parameter

State = Any
"""An asset's own named tuple of `Value`s (or of tuples of them); `()` if it has no memory.

It is `Any` because a plant keeps every asset's state in one dictionary, whose classes depend on its file and on
plugins. An asset's own methods name its class, such as `CspState`, so that mypy checks the fields there.
"""
Setpoints = tuple[Value, ...]
"""One value for each of an asset's `controls`."""


class Now(NamedTuple):
    """What is known at the start of an interval. Dictionaries are by asset name."""

    hours: float
    """The interval's length, in hours."""
    step: Value
    """The interval's number in the day, from 0."""
    steps: int
    """The number of intervals in the day."""
    price: Value
    """The day-ahead price, in currency/MWh."""
    price_scale: Value
    """The price level, in currency/MWh: the mean magnitude of the day's forecast prices and of the past week's."""
    position: Value
    """MW due in this interval: what is sold in all auctions, and any call."""
    available: dict[str, Value]
    """What each resource gives in this interval, in MW, MWt or m³/s."""
    forecast: dict[str, Value]
    """Each resource's day-ahead forecast for this interval, in the same unit."""
    state: dict[str, State]
    curtailment: bool
    """Whether wind and PV may be curtailed."""
    book: dict[str, Value] = {}  # noqa: RUF012
    """The MW committed for this interval, by product."""
    known: dict[str, Value] = {}  # noqa: RUF012
    """Values known a day ahead, by column, such as `export_limit` and `availability_NAME`, where the table has them."""
    call: Value = 0.0
    """MW of reserve that are called, upwards positive. An automatic call is not known yet, and is left out."""
    last_price: Value = None
    """The price of the last auction for this interval, where the plant trades in any after the day-ahead one."""
    owed: Value = 0.0
    """MWh by which the position is above the forecast output, from this step to midnight."""
    days_left: Value = 0
    """Days of the episode after this one."""

    @property
    def last_call(self) -> Value:
        """MW of automatic reserve that were called in the last interval, upwards positive."""
        return self.state.get("grid", 0.0)


class Reach(NamedTuple):
    """The range of MW that an asset can give in this interval (its reach), and what it gives if left alone."""

    low: Value
    idle: Value
    high: Value


class Flow(NamedTuple):
    """What an asset did in an interval."""

    state: State
    """The asset's state at the end of the interval."""
    power: Value
    """MW given; negative if drawn."""
    projected: Value
    """MW between the set points and what was feasible."""
    cost: Value = 0.0
    """Running costs of the interval, in currency."""
    penalty: Value = 0.0
    """Money for priced violations."""
    curtailed: Value = 0.0
    """MW that were available and not used."""
    details: dict[str, Value] | None = None
    """Further quantities, for market rules and schedules."""
    support: Value = 0.0
    """Money from incentives and support schemes."""


class Flexibility(NamedTuple):
    """An asset seen as a plain store over tomorrow, for heuristics."""

    up: Array
    """MW that it can give above its idle power; shape (steps,), or one value for all steps."""
    down: Array
    """MW by which it can go below its idle power; shaped like `up`."""
    energy: Value
    """MWh that can be shifted in a day."""
    round_trip: Value
    """The share of a MWh put in that comes back."""
    cost: Value
    """Money for each MWh given back."""
    excess: Value
    """MWh that can be sold beyond what is put in, or (negative) that should be made up."""
    daily_limit: Value = None
    """The most MWh that it may give in a day, if that is capped."""
    gain: Array = 0.0
    """MW by which what it could give grows while it idles, by step or constant."""
    retention: Value = 1.0
    """The share of its energy that self-discharge leaves after a step."""


class Backing(NamedTuple):
    """What a store can put behind reserve. Energy is at its terminals."""

    least: Value
    """The store's lowest power, in MW; negative if it can charge."""
    most: Value
    """The store's highest power, in MW."""
    energy_up: Value
    """MWh that it could give."""
    energy_down: Value
    """MWh that it could take."""
    round_trip: Value = 1.0
    """The share of a MWh put in that comes back."""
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
    """MWh drawn from the store, before the losses of discharging."""
    capacity: float
    """MWh that make one full cycle."""


@dataclass(frozen=True, kw_only=True)
class Asset(Parameters):
    """The base of all that makes, stores or uses power behind a plant's connection.

    A subclass is a frozen, keyword-only dataclass with a `kind`, whose fields are made with `parameter`. It must define
    `offer_range`, `reach`, `control_ranges` and `step`. Every other hook has a default, which suits an asset with one
    set point (its power), no state and no series of its own. Every flag but `flexible` is false by default.

    Power is in MW, positive towards the grid. Methods that take `xp` are pure and follow the rules in
    `bidgym.envs.core.ops`: they never branch on data or on a float parameter.
    """

    controls: ClassVar[tuple[str, ...]] = ("power",)
    """The names of the set points; each is one entry of the Dispatch action. By default there is one, the power."""
    flexible: ClassVar[bool] = True
    """Whether the zero action moves this asset to follow the position, as it does by default. If not, it idles."""
    weather: ClassVar[Literal["wind", "solar"] | None] = None
    """What drives its output, if that can only be curtailed; by default nothing. Such an asset has a `unit_cost`."""
    balances: ClassVar[Literal["both ways", "downwards"] | None] = None
    """How a system operator must have used it before any load is shed or any power dumped; by default not at all."""
    regulates: ClassVar[bool] = False
    """Whether it follows changes in net load for a system operator. If so, define `regulating_range`."""
    backs_firm_power: ClassVar[bool] = False
    """Whether it holds the reserve of a firm-power market. If so, it must be a `bidgym.envs.markets.firm.Station`."""
    holds_reserve: ClassVar[bool] = False
    """Whether the plant can sell reserve on it. If so, define `backing`, here and in its `AssetBlock`."""
    commits: ClassVar[bool] = False
    """Whether it has on/off decisions, which make it slow to optimise. This only guides estimates of effort."""
    curved: ClassVar[bool] = False
    """Whether its physics or cost is nonlinear. If so, the optimiser need match it only to 0.05%, and not to 1e-6."""
    can_be_out: ClassVar[bool] = False
    """Whether it heeds the column `availability_NAME`. A resource in MW is multiplied by that as it is read."""
    headline: ClassVar[tuple[str, ...]] = ()
    """The numeric parameters that results show: its size, and every efficiency. By default there are none."""

    name: str = parameter("", "", "what settings, column suffixes and results call it; its kind by default")
    bus: int | None = parameter(None, "", "its bus, where the plant has a network", 1)

    def __post_init__(self) -> None:
        object.__setattr__(self, "name", self.name or self.kind)
        super().__post_init__()

    @property
    def label(self) -> str:
        """The asset's name in settings and error messages: its `name`."""
        return self.name

    def describe(self) -> str:
        """One line for results. By default it has the parameters in `headline`, so that no efficiency goes unseen."""
        parts = []
        for name in self.headline:
            unit = self.__dataclass_fields__[name].metadata["unit"]
            parts.append(f"{name} {getattr(self, name):g} {unit}".removesuffix(" share").strip())
        return f"{self.name}: {', '.join(parts)}"

    @property
    def resource(self) -> Resource | None:
        """The uncertain series that it reads from the table, such as the wind; by default none.

        Give the resource the asset's name. Its values are then in `Now.available` and `Now.forecast` under that.
        """
        return None

    @property
    def standing_load(self) -> Value:
        """The MW that it draws whatever its set points, which the grid may always supply; by default 0."""
        return 0.0

    @property
    def ramp_penalty_price(self) -> Value:
        """The charge, in price levels, on each MW beyond its ramp limit for an hour; by default 0.

        A system operator uses it to check that balancing the load always pays.
        """
        return 0.0

    @property
    def price_of_haste(self) -> Value:
        """The released name of `ramp_penalty_price`. A subclass may override either."""
        return self.ramp_penalty_price

    @property
    def store(self) -> Store | None:
        """The `Store` that it carries from day to day, so that a planner can put a value on that; by default none."""
        return None

    @property
    def daily_store(self) -> Store | None:
        """A `Store` that is owed back at its `reference` every midnight, in place of `store`; by default none."""
        return None

    @property
    def level_range(self) -> tuple[Value, Value] | None:
        """The lowest and highest level that its store can be measured at; by default None, for the store's own."""
        return None

    @property
    def charges_from_grid(self) -> bool | None:
        """Whether it may store electricity that is bought. The default, None, is for an asset that stores none."""
        return None

    def standing_load_given(self, resources: dict[str, Array]) -> Value:
        """The standing load in MW when the resources, by asset name, have these values; by default `standing_load`."""
        return self.standing_load

    def availability(self, known: Mapping[str, Value]) -> Value:
        """The share of its power that is in service: `availability_NAME` in `known`, or 1 without that column."""
        return known.get(availability_column(self.name), 1.0)

    def known_from_prices(self, xp: Ops, price: Array, hours: float) -> dict[str, Array]:
        """Series by step that follow from a whole day's day-ahead prices; by default none.

        They join `Now.known` and the observations, so name them `NAME.what`, and keep them free of scale.
        """
        return {}

    def unit_cost(self, price: Value, known: Mapping[str, Value] | None = None) -> Value:
        """The most that one more MWh costs it to make, net of support, at this day-ahead price and `Now.known`.

        The default is 0. Of the assets with a `weather`, the dearest is curtailed first.
        """
        return 0.0

    def paying_power(self, xp: Ops, price: Value, known: Mapping[str, Value]) -> Value | None:
        """The MW at which an asset without a store earns most at this price, which the Trade task offers and runs.

        The default, None, leaves it as it is when left alone.
        """
        return None

    def regulating_range(self, xp: Ops, power: Value, details: Any, share: Value) -> tuple[Value, Value]:
        """The MW by which its power could rise, and fall, in the next step. Required if it `regulates`.

        `power` and `details` are those of its last `Flow`, and `share` is the part of its most power that the operator
        lets a unit without a ramp of its own move in a step.
        """
        raise NotImplementedError

    def backing(self, xp: Ops, state: State, known: Mapping[str, Value]) -> Backing:
        """What it can put behind reserve in this state. Required if it `holds_reserve`. `known` is as in `Now`."""
        raise NotImplementedError

    def cycles_left(self, xp: Ops, state: State) -> Value | None:
        """The MWh that a daily cap still lets it give today, at its terminals; by default None, for no cap."""
        return None

    def smoothed(self) -> "Asset":
        """A copy without the on/off jumps that a gradient cannot see, for learners; by default the asset itself."""
        return self

    def check_plant(self, assets: tuple["Asset", ...]) -> None:
        """Raise `InputError` if it cannot be in a plant with these assets, itself among them. By default it can."""

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        """The least and the most MW that it adds to an offer. Required."""
        raise NotImplementedError

    def initial_state(self, hours: float) -> State:
        """The state as an episode with steps of `hours` starts: a named tuple, or by default `()` for no memory."""
        return ()

    def check_state(self, state: State) -> None:
        """Raise `InputError` for a state, given by a user, that the asset cannot be in. By default any will do."""

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        """The asset's MW if it is left alone, with shape (steps,) or as one value; by default 0.

        `forecast` has each resource's forecast for the day, and all that is in `Now.known`.
        """
        return 0.0

    def flexibility(self, xp: Ops, state: State, forecast: dict[str, Array], hours: float) -> Flexibility | None:
        """The asset as a plain store over the delivery day, with which heuristics shift energy; by default None.

        `forecast` is as in `idle_forecast`.
        """
        return None

    def reach(self, xp: Ops, now: Now) -> Reach:
        """The least MW that it can give in this interval, what it gives if left alone, and the most. Required."""
        raise NotImplementedError

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        """The set points that the actions -1 and 1 stand for, as a pair for each of `controls`. Required.

        They must span every feasible schedule, or the optimiser's could not be replayed.
        """
        raise NotImplementedError

    def aim(self, xp: Ops, now: Now, power: Value) -> Setpoints:
        """Sensible set points, within `control_ranges`, for a power within `reach`; by default that power itself."""
        return (power,)

    def power_at(self, xp: Ops, now: Now, setpoints: Setpoints) -> Value:
        """The MW that the set points give, exactly if they are feasible; by default the first set point."""
        return setpoints[0]

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        """Run one interval at the nearest feasible set points, and return the `Flow` with the next state. Required.

        The argument `reach` is what the method of that name returned. `low` and `high` are the MW that the line and the
        other assets leave it: keep the power between them as far as its own limits allow.
        """
        raise NotImplementedError

    def day_end_penalty(self, xp: Ops, state: State, price_scale: Value) -> Value:
        """Money charged for its state at every midnight, given the day's price level; by default 0."""
        return 0.0

    def episode_end_penalty(self, xp: Ops, state: State, price_scale: Value) -> Value:
        """Money charged for its state as the episode ends, negative where what is left has a value; by default 0."""
        return 0.0

    def stored(self, xp: Ops, state: State) -> Value:
        """The MWh in its store, before the losses of taking them out; by default 0.

        Heat and water count as the electricity that they make.
        """
        return 0.0

    def banked(self, xp: Ops, state: State) -> Value:
        """The MWh that the `valued` reward credits it with in this state; by default `stored`."""
        return self.stored(xp, state)

    def cycled(self, parts: dict[str, np.ndarray], hours: float) -> Cycled | None:
        """How hard its store has worked, from which results count cycles; by default None, for no cycles.

        `parts` are its own arrays of a trace, such as `power`, in steps of `hours`.
        """
        return None

    def features(self, xp: Ops, state: State) -> tuple[Value, ...]:
        """The state as entries of the observations, each of about -1 to 1 whatever the size; by default none."""
        return ()
