"""Accounts: each figure follows from the row beside it, parts add up, and a reference is what its name says."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bidgym.baselines.asset_backed import trades_any_shape
from bidgym.baselines.oracle import Oracle, solve_oracle
from bidgym.baselines.replay import replay, replay_allowance, rounding_allowance
from bidgym.data.episodes import Dataset
from bidgym.data.series import DAY_AHEAD
from bidgym.data.table import Table
from bidgym.envs.adapters.gymnasium_env import TradeEnv
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.players import LeftAlone
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.markets.base import Market
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Terms
from bidgym.errors import GuaranteeError
from bidgym.experiments.bench.api import checked_benchmark, oracle_plants
from bidgym.experiments.bench.evaluation import Run
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.tables import step_table
from bidgym.experiments.report.losses import loss_table
from bidgym.policies.base import Policy
from bidgym.policies.outside.agent import policy_from
from bidgym.testing.offering import offer_at
from bidgym.testing.optimum import EFFORT, SolvedEpisode, random_actions

_ROUNDING = 1e-5
"""The allowed error, as a share of a figure's largest value or the plant's rating. Saved tables have six decimals."""
_ROUNDING_MW = 0.01
"""The allowed error of an offer, in MW. Files of offers have three decimals, in each of several columns."""
_WEIGHT_SIZE = 0.2
"""The standard deviation of a random agent's weights: small enough to spread its actions over their range."""


def check_accounts(solved: SolvedEpisode, dataset: Dataset, table: Table, seed: int = 0) -> None:
    """Check the accounts on `solved`, the first episode of `dataset`, which is cut from `table`."""
    result = _benchmark(solved, dataset, seed)
    for name, rows in step_table(result).groupby("policy"):
        _check_rows(result, str(name), rows)
        _check_totals(result, str(name), rows)
        if result.plant.auctions:
            _check_bets(result, str(name), rows)
    if result.plant.market.offer_form == "curve":
        _check_asset_backed(result)
        _check_plan(result.plant, table)


def _benchmark(solved: SolvedEpisode, dataset: Dataset, seed: int) -> Benchmark:
    """Naive and random actions on the solved episode, beside its optima."""
    plant, episodes, optimum = solved.problem.plant, solved.episodes, solved.optimum
    players: dict[str, Any] = {"naive": LeftAlone(), "random": random_actions(solved, seed)}
    runs = {name: [Run(Simulation.of(plant, episodes, 0).run(each, each))] for name, each in players.items()}
    trace = replay(solved.problem, optimum)
    oracles = {"oracle": Oracle(trace=trace, bounds=np.array([optimum.bound]), timed_out=np.array([False]))}
    if cautious := oracle_plants(plant, episodes).get("asset-backed"):
        oracles["asset-backed"] = solve_oracle(cautious, episodes, EFFORT, cached=False, asset_backed=True)
    return checked_benchmark(plant, dataset, episodes, runs, oracles, notes=(), seed=seed, options={})


def _require(plant: Plant, figure: str, shown: ArrayLike, worked_out: ArrayLike, scale: ArrayLike = 0.0) -> None:
    """Raise unless the two agree. `scale` is the size of the terms in `worked_out`, if they exceed their sum."""
    shown, worked_out = np.broadcast_arrays(np.ravel(shown), np.ravel(worked_out))
    error = np.abs(shown - worked_out)
    if not error.max() <= _ROUNDING * max(np.abs(shown).max(), np.abs(scale).max(), 1.0):
        worst = np.nan_to_num(error, nan=np.inf).argmax()
        raise GuaranteeError(
            f"Accounts fails on {plant.name}: {figure} is {shown[worst]:,.4f}, but works out as "
            f"{worked_out[worst]:,.4f}."
        )


def _check_rows(result: Benchmark, name: str, rows: pd.DataFrame) -> None:
    """In each row of steps.csv, quantity times price is the money, and the money adds up to the profit."""
    plant, hours = result.plant, result.episodes.hours
    market = plant.market
    incomes = sum(rows[f"{product.name}_income"] for product in plant.products)
    added = rows.day_ahead + incomes + rows.imbalance - rows.cost - rows.penalty
    _require(plant, f"{name}'s profit in a step", rows.profit, added, scale=rows.day_ahead)
    if market.offer_form != "curve":
        return
    sold = rows.day_ahead_mw if plant.products else rows.position_mw
    _require(plant, f"{name}'s day-ahead income", rows.day_ahead, rows.price_da * sold * hours, scale=rows.price_da)
    if type(market).settle is Market.settle:
        deviation = rows.delivered_mw - rows.position_mw
        price = np.where(deviation > 0, rows.price_surplus, rows.price_shortfall) - market.impact * deviation
        _require(plant, f"{name}'s imbalance", rows.imbalance, price * deviation * hours, scale=price)
        if "grid_fees" in rows and plant.built_in:
            _check_fees(result, name, rows)

    due, paid = sold, 0.0
    for product in plant.products:
        needs, megawatts = product.needs, rows[f"{product.name}_mw"]
        terms = Terms(
            price=rows[needs.price],
            held=1.0,
            activation=rows.get(needs.activation, 0.0),
            energy_price=rows.get(needs.energy_price, 0.0),
            shortage_price=0.0,
            further={word: rows[column] for word, column in needs.further_columns.items() if column in rows},
        )
        due = due + megawatts * (product.moves_position + product.call_sign * terms.activation)
        paid = paid + product.pay_rate(terms) * megawatts * hours
    _require(plant, f"{name}'s position", rows.position_mw, due, scale=plant.limits(SCALAR).rating)
    if {product.account for product in plant.products} <= {"intraday", "reserve"}:
        ledger = result.trace(name).ledger
        _require(plant, f"{name}'s pay for its products, by `settle`,", ledger["intraday"] + ledger["reserve"], paid)


def _check_fees(result: Benchmark, name: str, rows: pd.DataFrame) -> None:
    """The grid's fees are a row's rate times its MWh, and with those on deviations and trades they are the ledger's."""
    plant, hours = result.plant, result.episodes.hours
    rate = np.where(rows.delivered_mw > 0, rows.grid_export_fee, rows.grid_import_fee)
    _require(plant, f"{name}'s fee to the grid", rows.grid_fees, rate * rows.delivered_mw.abs() * hours, scale=rate)
    others = plant.market.deviation_fee * (rows.delivered_mw - rows.position_mw).abs()
    others += sum(each.trading_fee * rows[f"{each.name}_mw"].abs() for each in plant.stacked)
    charged = -result.trace(name).ledger["fees"]
    _require(plant, f"the sum of {name}'s fees", charged, rows.grid_fees + others * hours, scale=rate)


def _check_totals(result: Benchmark, name: str, rows: pd.DataFrame) -> None:
    """Steps add up to days, and days, accounts and losses to the leaderboard's profit."""
    plant, profit = result.plant, result.policies[name]["profit"]
    turnover = np.abs(result.ledger.loc[name]).sum()
    by_day = rows.profit.to_numpy().reshape(-1, result.episodes.steps).sum(axis=1)
    _require(plant, f"{name}'s profit on a day", result.daily_profit(name), by_day, scale=turnover)
    totals = {
        "days": by_day.sum(),
        "months": result.monthly[name].sum(),
        "accounts": result.ledger.loc[name].sum(),
        "losses": result.oracle.bounds.sum() - loss_table(result, "oracle").loc[name].sum(),
    }
    for parts, total in totals.items():
        _require(plant, f"{name}'s profit, against its {parts},", profit, total, scale=turnover)


def _check_bets(result: Benchmark, name: str, rows: pd.DataFrame) -> None:
    """The auctions' income is the bets, and the final position at the mean price of the trades on its side."""
    plant, figures, hours = result.plant, result.policies[name], result.episodes.hours
    products = [DAY_AHEAD, *(auction.name for auction in plant.auctions)]
    traded, income = (rows[[f"{each}_{column}" for each in products]].to_numpy() for column in ("mw", "income"))
    position = traded.sum(axis=1)
    on_its_side = traded * position[:, None] > 0
    kept = np.divide(position, (traded * on_its_side).sum(axis=1), out=0 * position, where=position != 0)
    bets = income.sum() - kept @ (income * on_its_side).sum(axis=1)
    _require(plant, f"{name}'s profit from bets", figures["bets"], bets, scale=np.abs(income).sum())
    volume = np.abs(traded).sum() * hours
    traded_back = (volume - np.abs(position).sum() * hours) / 2
    _require(plant, f"{name}'s energy traded back", figures["bet_mwh"], traded_back, scale=volume)


def _check_asset_backed(result: Benchmark) -> None:
    """`asset-backed` deviates only by what it cannot trade, and naive beats it only by gains from deviations."""
    plant, episodes, trace = result.plant, result.episodes, result.trace("asset-backed")
    limits = plant.limits(SCALAR)
    position = plant.position(trace.book).ravel()
    deviation = (trace.delivered - trace.position).ravel()
    tradeable = np.clip(deviation, limits.min_offer - position, limits.max_offer - position)
    by_period = tradeable.reshape(-1, plant.market.period_steps(episodes.hours))
    # A day ahead it could have traded what all the steps of a period have in common.
    untraded = [np.clip(0.0, by_period.min(axis=1), by_period.max(axis=1))]
    for auction in plant.auctions:
        untraded.append(tradeable * trades_any_shape(plant, auction.name, episodes.series, episodes.hours).ravel())
    # Straight lines stand in for curved physics, which the position cannot follow exactly.
    slack = _ROUNDING if not any(asset.curved for asset in plant.assets) else _ROUNDING_MW
    if not (worst := np.abs(np.concatenate(untraded)).max()) <= slack * limits.rating:
        raise GuaranteeError(
            f"Accounts fails on {plant.name}: asset-backed deviates by {worst:,.4f} MW that it could have traded."
        )
    cautious = oracle_plants(plant, episodes).get("asset-backed", plant)
    naive = Simulation.of(cautious, episodes, 0).run(LeftAlone(), LeftAlone()).profit.sum()
    backed = trace.profit.sum()
    if not naive <= backed + replay_allowance(plant, trace, backed)[0] + EFFORT.gap * abs(backed):
        raise GuaranteeError(
            f"Accounts fails on {plant.name}: naive earns {naive:,.2f}, and asset-backed {backed:,.2f}."
        )


def _check_plan(plant: Plant, table: Table) -> None:
    """Where `bid` says that its plan delivers the day-ahead offer, the assets' planned powers add up to that."""
    offers = offer_at(plant, table, plant.timeline.gate(), Policy())
    rows = offers.table
    planned = plant.grid.at_market(np, sum(rows[f"planned_{asset.name}_mw"] for asset in plant.assets))
    steps = plant.market.period_steps(table.step_minutes / 60)
    missed = np.abs((planned - rows.position_at_forecast_mw).to_numpy().reshape(-1, steps).mean(axis=1))
    unsaid = missed - rows.undeliverable_mw.to_numpy().reshape(-1, steps).mean(axis=1)
    if not unsaid.max() <= offers.tick + _ROUNDING_MW:
        raise GuaranteeError(
            f"Accounts fails on {plant.name}: the plan from `bid` misses its offer by {unsaid.max():,.3f} MW more "
            "than it says."
        )


def check_trade_accounts(solved: SolvedEpisode, seed: int) -> None:
    """A random linear agent earns the same in the Trade environment as in `bench`, and its rewards add up to that."""
    plant, episodes = solved.problem.plant, solved.episodes
    env = TradeEnv(system=plant, data=episodes)
    weights = np.random.default_rng(seed).normal(0, _WEIGHT_SIZE, (1, *(env.observation_space.shape or ())))

    def act(observation: np.ndarray) -> np.ndarray:
        return np.tanh(weights @ observation)

    observation, _ = env.reset(options={"episode": 0})
    profit, rewards, ended = 0.0, 0.0, False
    while not ended:
        observation, reward, ended, _, info = env.step(act(observation))
        profit, rewards = profit + info["profit"], rewards + reward
    agent = policy_from(act, env)
    trace = Simulation.of(plant, episodes, 0).run(agent, agent)
    naive = Simulation.of(plant, episodes, 0).run(LeftAlone(), LeftAlone()).profit.sum()
    totals = {"as a policy": trace.profit.sum(), "by its rewards": rewards * env.task.reward_scale[0] + naive}
    for way, total in totals.items():
        if not abs(total - profit) <= rounding_allowance(trace):
            raise GuaranteeError(
                f"Accounts fails on {plant.name}: an agent earns {profit:,.4f} in the Trade environment, and "
                f"{total:,.4f} {way}."
            )
