"""A system operator's balance, line limits and regulation constraint."""

import numpy as np

from bidgym.baselines.blocks import Context, MarketBlock
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant


def constrain(context: Context, market: SystemOperator, delivered: Linear) -> MarketBlock:
    """output = load − unserved + dumped (33). Each violation has the environment's price, or none is allowed.

    All are MW: `unserved` is load that is shed, and `dumped` is output that no load takes.
    """
    load = context.available("load")
    power = {name: block.power for name, block in context.blocks.items()}
    unserved, dumped = _violation(context), _violation(context)
    remedy = "Change market.peak_load or the units' sizes; `bench` and `size` put a price on it instead."
    context.model.equal("the balance of load and output", delivered + unserved - dumped, load, remedy)
    details = {
        "unserved": unserved,
        "dumped": dumped,
        "overload": _line_limits(context, market, power),
        "shortage": _regulation(context, market, market.net_load(context.plant, load, power)),
    }
    return MarketBlock(-market.penalty(**details) * context.hours, details=details)


def _nothing(context: Context) -> Linear:
    return Linear.of(np.zeros(context.shape))


def _violation(context: Context) -> Linear:
    """MW by which a limit is broken: none in the hard form."""
    return _nothing(context) if context.hard else context.variable()


def _line_limits(context: Context, market: SystemOperator, power: dict[str, Linear]) -> Linear:
    """|Σ factor · injection| ≤ rating (34), on every line that the assets' ranges could overload.

    `injection` is an asset's MW, and `factor` the share of them that flows on the line. Gives the MW of overload.
    """
    plant = context.plant
    overload = _nothing(context)
    flows = market.line_flows(plant, power)
    for line, flow, most_flow in zip(market.lines, flows, _most_flows(plant, market), strict=True):
        from_bus, to_bus, _, full_rating = line
        rating = full_rating * market.rating_share
        if most_flow > rating:
            forwards, backwards = _violation(context), _violation(context)
            name = f"the limit of {rating:g} MW on the line from bus {from_bus} to bus {to_bus}"
            context.model.between(name, flow - forwards + backwards, -rating, rating, "Raise market.rating_share.")
            overload = overload + forwards + backwards
    return overload


def _most_flows(plant: Plant, market: SystemOperator) -> list[float]:
    """The most MW on each line, in either direction, that the assets' ranges allow."""
    # Each asset at one end of its range, with the others at 0: a line's extremes are sums of these.
    ranges = np.array([asset.offer_range(np) for asset in plant.assets]).T
    alone = np.eye(len(plant.assets))
    ends = {asset.name: ranges * alone[place] for place, asset in enumerate(plant.assets)}
    most = []
    for flows in market.line_flows(plant, ends):
        by_end_and_asset = np.broadcast_to(flows, ranges.shape)
        forwards = by_end_and_asset.max(axis=0).sum()
        backwards = -by_end_and_asset.min(axis=0).sum()
        most.append(max(forwards, backwards))
    return most


def _regulation(context: Context, market: SystemOperator, net_load: Linear) -> Linear:
    """Net load stays within the last step's net load − Σ down and + Σ up: (26).

    `up` and `down` are each asset's regulating range in MW. Gives the MW by which the ranges fall short.
    """
    if not market.regulation:
        return _nothing(context)
    share = market.hydro_ramp * context.hours
    ranges = [block.regulating_range(share) for block in context.blocks.values() if block.regulating_range]
    lowest = context.before("market", "lowest", net_load - sum(down for _, down in ranges))
    highest = context.before("market", "highest", net_load + sum(up for up, _ in ranges))
    shortage = _violation(context)
    remedy = "Add hydro or smelters, or use --set market.regulation=false."
    context.model.at_most("the regulating range for a fall in net load", lowest - net_load, shortage, remedy)
    context.model.at_most("the regulating range for a rise in net load", net_load - highest, shortage, remedy)
    return shortage
