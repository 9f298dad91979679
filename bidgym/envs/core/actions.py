"""Between actions in [-1, 1], a policy's dispatch, and the set points that physics takes."""

from bidgym.data.series import Array
from bidgym.envs.assets.base import Setpoints
from bidgym.envs.core.calls import first_store, largest_calls
from bidgym.envs.core.keeping import can_turn_down, keeping_reserve
from bidgym.envs.core.ops import Value, stretch, unstretch
from bidgym.envs.core.views import Decision, DispatchView
from bidgym.errors import InputError, unknown


def default_setpoints(view: DispatchView) -> list[Setpoints]:
    """The zero action's set points: flexible assets in turn close the gap to the position, as any reserve allows."""
    return setpoints_near(view, following_powers(view))


def setpoints_near(view: DispatchView, powers: list[Value]) -> list[Setpoints]:
    """Set points for these MW by asset, which are moved as little as keeps any reserve ready."""
    if view.plant.reserves:
        powers = keeping_reserve(view, powers)
    return [asset.aim(view.xp, view.now, power) for asset, power in zip(view.plant.assets, powers, strict=True)]


def following_powers(view: DispatchView) -> list[Value]:
    """Each asset's power in MW, if the flexible ones close the gap and nothing is curtailed."""
    gap = view.gap
    powers = []
    for asset, (low, power, high) in zip(view.plant.assets, view.reach, strict=True):
        if asset.flexible:
            wanted = power + gap
            power = view.xp.clip(wanted, low, high)
            gap = wanted - power
        powers.append(power)
    return powers


def _control_ranges(view: DispatchView) -> list[tuple[tuple[Value, Value], ...]]:
    """The set points that the actions -1 and 1 stand for, by asset and control."""
    plant = view.plant
    ranges = [asset.control_ranges(view.xp, view.now) for asset in plant.assets]
    if plant.automatic:
        # A call goes to the first store. For every schedule to have an action, it must be able to offset all of it.
        up, down = largest_calls(plant, view.now.book)
        first = first_store(plant)
        (low, high), *others = ranges[first]
        ranges[first] = ((low - up, high + down), *others)
    return ranges


def decode_setpoints(view: DispatchView, action: Array) -> list[Setpoints]:
    """The set points of every asset, for an action with an entry for each of `plant.controls`.

    -1 and 1 are the ends of a set point's range, and 0 is its value in `default_setpoints`.
    """
    xp = view.xp
    entries = iter(action)
    setpoints = []
    for defaults, ranges in zip(default_setpoints(view), _control_ranges(view), strict=True):
        values = []
        for default, (low, high) in zip(defaults, ranges, strict=True):
            entry = xp.clip(next(entries), -1.0, 1.0)
            values.append(stretch(xp, entry, low, default, high))
        setpoints.append(tuple(values))
    return setpoints


def encode_setpoints(view: DispatchView, setpoints: list[Setpoints]) -> list[Value]:
    """The action that `decode_setpoints` turns into these set points."""
    xp = view.xp
    action = []
    for values, defaults, ranges in zip(setpoints, default_setpoints(view), _control_ranges(view), strict=True):
        for value, default, (low, high) in zip(values, defaults, ranges, strict=True):
            action.append(unstretch(xp, value, low, default, high))
    return action


def as_setpoints(view: DispatchView, decision: Decision) -> list[Setpoints]:
    """A policy's decision as set points for every asset."""
    assets = view.plant.assets
    if not hasattr(decision, "keys"):
        raise InputError(f"A policy's dispatch returns {{asset name: MW}}, not a {type(decision).__name__}.")
    for name in decision.keys() - {asset.name for asset in assets}:
        raise unknown("asset in the policy's dispatch", name, (asset.name for asset in assets))
    setpoints = default_setpoints(view)
    for number, asset in enumerate(assets):
        wanted = decision.get(asset.name, setpoints[number])
        if not isinstance(wanted, tuple):
            if view.plant.automatic:  # MW that a store cannot give would swallow a call.
                wanted = view.xp.clip(wanted, view.reach[number].low, view.reach[number].high)
            wanted = asset.aim(view.xp, view.now, wanted)
        if len(wanted) != len(asset.controls):
            raise InputError(
                f"The policy gave {asset.name} a tuple of length {len(wanted)}, but its set points are "
                f"{asset.controls}. Give one value for each, or just its power in MW."
            )
        setpoints[number] = wanted
    return setpoints


def with_reserve_kept(view: DispatchView, decision: Decision) -> Decision:
    """A decision in which the stores, and then other assets, are moved as little as keeps the reserve ready."""
    assets = view.plant.assets
    if not view.plant.reserves:
        return decision
    powers = following_powers(view)
    for number, (asset, reach) in enumerate(zip(assets, view.reach, strict=True)):
        wanted = decision.get(asset.name, powers[number])
        power = asset.power_at(view.xp, view.now, wanted) if isinstance(wanted, tuple) else wanted
        powers[number] = view.xp.clip(power, reach.low, reach.high)
    kept = zip(assets, keeping_reserve(view, powers), strict=True)
    moved = {asset.name: power for asset, power in kept if asset.holds_reserve or can_turn_down(asset)}
    return {**decision, **moved}


def as_decision(view: DispatchView, setpoints: list[Setpoints]) -> Decision:
    """Set points for every asset as a policy's decision."""
    return {asset.name: values for asset, values in zip(view.plant.assets, setpoints, strict=True)}
