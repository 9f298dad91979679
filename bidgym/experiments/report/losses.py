"""Where a policy loses to the oracle."""

import numpy as np
import pandas as pd

from bidgym.envs.core.trace import Trace
from bidgym.experiments.bench.leaderboard import Benchmark

PARTS = {
    "timing": "Energy delivered in cheaper hours, or lost in storage, at the day-ahead price.",
    "imbalance": "What deviating from the offer cost, against having sold the delivered energy a day ahead.",
    "intraday": "What trades in later auctions earned, against the day-ahead price.",
    "reserve": "Pay for holding reserve, and what its calls earned against the day-ahead price.",
    "curtailment": "Margin forgone by curtailing, or lost by running below cost.",
    "costs": "Fuel, wear, starts, fees and other running costs.",
    "penalties": "Priced violations, and what is charged or credited for the stores at an episode's end.",
    "unproven": "Between the oracle's schedule and its proven bound; the same for every policy.",
}


def by_step(result: Benchmark, values: np.ndarray) -> np.ndarray:
    """One of the episodes' series, in the shape of a trace."""
    return values[result.episodes.day_numbers].reshape(len(result.episodes), -1)


def loss_table(result: Benchmark) -> pd.DataFrame:
    """Money lost to the oracle's bound, by policy and cause. A row adds up to the bound less the policy's profit.

    A part is negative where the policy does better than the oracle on that count, and pays for it on another.
    """
    best = _earnings(result, result.oracle.trace)
    unproven = float(result.oracle.bounds.sum() - result.oracle.trace.profit.sum())
    rows = {name: best - _earnings(result, result.trace(name)) for name in result.policies}
    return pd.DataFrame.from_dict(rows, orient="index").assign(unproven=unproven).rename_axis("policy")


def _earnings(result: Benchmark, trace: Trace) -> pd.Series:
    """Profit by part, of those that the plant has. Only their differences between policies have a meaning."""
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
