"""Where a policy loses to the oracle, or to the asset-backed optimum."""

import numpy as np
import pandas as pd

from bidgym.envs.core.trace import Trace
from bidgym.errors import unknown
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.tables import by_step

PARTS = {
    "timing": "Energy delivered in cheaper hours, or lost in storage, at the day-ahead price.",
    "imbalance": "What deviating from the offer cost, against having sold the delivered energy a day ahead.",
    "intraday": "What trades in later auctions earned, against the day-ahead price.",
    "reserve": "Pay for holding reserve, and what its calls earned against the day-ahead price.",
    "curtailment": "Margin forgone by curtailing, or lost by running below cost.",
    "costs": "Fuel, wear, starts, fees and other running costs.",
    "penalties": "Priced violations, and what is charged or credited for the stores at an episode's end.",
    "oracle_speculation": "What the oracle earns beyond asset-backed, on prices that nobody could have known.",
    "unproven": "Between the oracle's schedule and its proven bound; the same for every policy.",
}
_CENT = 0.01


def loss_table(result: Benchmark, against: str | None = None) -> pd.DataFrame:
    """Money lost, by policy and cause. A part is negative where the policy does better than the optimum on it.

    Args:
        result: What `bench` returned.
        against: `asset-backed` or `oracle`; by default the one that leads, `result.reference`.

    Returns:
        A row for each policy, which adds up to asset-backed's profit, or to the oracle's bound, less the policy's
        profit. What the oracle earns by speculating is a part of its own, so the other causes never include it.

    Raises:
        InputError: `against` is not an optimum of this benchmark.
    """
    against = against or result.reference
    optima = [name for name in ("oracle", "asset-backed") if name in result.runs]
    if against not in optima:
        raise unknown("optimum in this benchmark", against, optima)
    earned = {name: _earnings(result, result.trace(name)) for name in result.policies}
    table = pd.DataFrame.from_dict(earned, orient="index").rename_axis("policy")
    if against == "asset-backed":
        return (earned[against] - table).assign(unproven=0.0)
    speculation = earned["oracle"].sum() - earned[optima[-1]].sum()
    if speculation < _CENT:
        table = earned["oracle"] - table
    else:
        table = (earned["asset-backed"] - table).assign(oracle_speculation=speculation)
        table.loc["oracle"] = 0.0
    return table.assign(unproven=float(result.oracle.bounds.sum() - result.oracle.trace.profit.sum()))


def _earnings(result: Benchmark, trace: Trace) -> pd.Series:
    """A run's profit by each of `PARTS` that the plant has, in money. Only differences between runs mean anything."""
    plant, hours = result.plant, result.episodes.hours
    price = by_step(result, result.episodes.series.price)
    # Without a market nothing is sold, and the table's price only sets a scale.
    worth = price * hours * bool(plant.traded)
    delivered = worth * trace.delivered
    # What is available is the same for every policy, so a renewable's output differs only by curtailment.
    renewables = [(each, trace.parts[f"{each.name}.power"]) for each in plant.renewables]
    generated = sum(worth * (1 - plant.grid.loss) * power for _, power in renewables)
    known_by_day = plant.with_prices(np, {}, result.episodes.series.price.T, hours)
    known = {name: by_step(result, values.T) for name, values in known_by_day.items()}
    running_cost = sum(each.unit_cost(price, known) * hours * power for each, power in renewables)
    # What later auctions and calls add to the position, at the day-ahead price.
    traded = sum(worth * trace.book[auction.name] for auction in plant.auctions)
    called = worth * trace.parts.get("market.call", 0.0)
    parts = {
        "timing": delivered - generated,
        "imbalance": trace.day_ahead + traded + called + trace.imbalance - delivered,
        "intraday": trace.ledger["intraday"] - traded,
        "reserve": trace.ledger["reserve"] - called,
        "curtailment": generated - running_cost,
        "costs": running_cost - trace.cost - trace.ledger["intraday"] - trace.ledger["reserve"],
        "penalties": -trace.penalty,
    }
    for part, products in (("intraday", plant.auctions), ("reserve", plant.reserves)):
        if not products and all(each.account != part for each in plant.products):
            parts["costs"] = parts["costs"] + parts.pop(part)
    return pd.Series({part: np.sum(money) for part, money in parts.items()})
