"""Auditing a real plant's trades."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import ORACLE_EFFORT, Oracle, method_for
from bidgym.baselines.problem import Problem
from bidgym.data.horizon import Horizon, episode_horizon
from bidgym.data.scaling import RESCALE_REMEDY
from bidgym.envs.assets.base import State
from bidgym.envs.core.trace import Trace
from bidgym.envs.loading import DataLike, SystemLike, horizon_of, load_plant
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, check_flags
from bidgym.experiments.audit.doubts import doubts_about
from bidgym.experiments.audit.inputs import Sources
from bidgym.experiments.audit.meter import Readings
from bidgym.experiments.audit.optimum import asset_backed_optimum
from bidgym.experiments.audit.record import Record, read_record
from bidgym.experiments.audit.result import BEST, RECORDED, Audit
from bidgym.experiments.audit.rivals import as_one_run, play_rivals
from bidgym.experiments.audit.settling import settle, with_stored
from bidgym.experiments.audit.trades import added_up
from bidgym.experiments.bridge import Bridge, bridge_of
from bidgym.experiments.named_policies import Policies, with_names
from bidgym.experiments.states import state_from, state_values, stores_of
from bidgym.notes import Caution, in_order
from bidgym.progress import track

_GAP = 1e-6
_SAME_LEVEL = 0.02
"""The share of a store's range within which two levels agree."""
_WORTH_A_NOTE = 1e-3
"""The share of the optimum above which money that a solver left unproven is reported."""


def audit(
    system: SystemLike,
    data: DataLike,
    trades: Sources | None,
    meter: Sources,
    *,
    state: Mapping[str, float] | None = None,
    policies: Policies = (),
    settings: Mapping[str, Any] | None = None,
    start: str | None = None,
    end: str | None = None,
    like_bench: bool = False,
    time_limit: float = ORACLE_EFFORT.seconds,
    gaps: str = "error",
    meter_stamps: str | None = None,
    meter_sheet: str | None = None,
    trades_sheet: str | None = None,
    **options: Any,
) -> Audit:
    """Settle a plant's recorded trades and meter readings, and set them against the asset-backed optimum.

    The optimum starts from the same state, and ends at the last measured one. Deviations are settled at the data's
    imbalance prices, whatever `market.imbalance_gains` says. Days and months are the market's local ones.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`. Its market must be a day-ahead auction.
        data: Files, DataFrames or a table, with the prices and what wind and PV could have given.
        trades: Files or DataFrames with `time`, `product` and `mw` (negative to buy), and optionally `end` and `price`.
            Rows for one interval add up. None is for a plant that traded nothing.
        meter: Files or DataFrames with `NAME_mw` for each asset, positive when it gives, and optionally
            `NAME_level_mwh` at the interval's end. A plant with one asset may have `delivered_mw` instead.
        state: `{"asset.field": value}` as the period starts, such as `{"battery.level": 7.0}`.
        policies: Any to play on the same days, as in `bench`. They are fitted on the data's earlier days.
        settings: `{"part.field": value}`, applied to the plant.
        start: The period's first time; by default the meter's. Without an offset it is on the market's clock.
        end: The time after its last interval.
        like_bench: Whether to score the record as `bench` scores an episode: in days of 24 hours, under the plant's own
            rules for deviations, overloads and the final state. A policy's saved play then gives back its figures.
        time_limit: Seconds for each optimum, for each week.
        gaps: `error`, or `fill` for short gaps in the data. The meter is never filled.
        meter_stamps: Whether the meter's times mark the `start`, `middle` or `end` of their intervals.
        meter_sheet: The meter's sheet of a workbook.
        trades_sheet: The trades' sheet of a workbook.
        **options: The fields of `ReadOptions`, for all the files. `columns` may name those of the trades and the meter.

    Returns:
        The profit and its ledger, the optimum, the capture, and the bridge between them.

    Raises:
        InputError: A file or an argument cannot be used. The message names the file and the line.
        GuaranteeError: The optimum's schedule does not replay.
        SolverError: No optimum was found.
    """
    check_flags(like_bench=like_bench)
    if gaps not in ("error", "fill"):
        raise InputError(f"An audit cannot skip days, so --gaps takes error or fill, not {gaps!r}.")
    effort = Effort(time_limit, ORACLE_EFFORT.gap if like_bench else _GAP)
    plant = _auditable(load_plant(system, settings), policies)
    of_meter, of_trades = {"stamps": meter_stamps, "sheet": meter_sheet}, {"sheet": trades_sheet}
    record = read_record(plant, data, trades, meter, start, end, options, of_meter=of_meter, of_trades=of_trades)
    table, period = record.table, record.period
    horizon = _horizon(plant, record, gaps)
    notes = [*horizon.notes, *record.notes]

    dataset = as_one_run(plant, record, goes_on=not like_bench, gaps=gaps) if policies or like_bench else None
    if dataset and like_bench:
        plant, horizon = plant.for_episodes(dataset.test), episode_horizon(dataset.test, 0)
    first_state = _first_state(plant, state or {}, record.readings, horizon.hours, [] if like_bench else notes)
    invoiced = plant if like_bench else plant.with_settings({"market.imbalance_gains": True})
    problem = Problem(invoiced, horizon, "priced", start=first_state, break_ties=True)
    traded = added_up(record.trades, problem, period, notes)
    settled = settle(problem, traded, record.readings, is_episode=like_bench)
    if not like_bench:
        notes += doubts_about(problem, period, record.readings, settled)
        problem = replace(problem, final_levels=_final_levels(plant, settled.final, record.readings, notes))

    plays = play_rivals(plant, problem, dataset, policies, effort, notes) if dataset and policies else {}
    with track("Solving the asset-backed optimum", None):
        best = asset_backed_optimum(problem, effort)
    with track("Solving the best dispatch of the same commitments", None):
        _, effort = method_for(plant, horizon.hours, len(horizon.days), effort, asset_backed=False)
        bridge = bridge_of(problem, settled.trace, float(best.trace.profit.sum()), effort, settled.fills)
    chosen = {"start": start, "end": end, "like_bench": like_bench, "time_limit": time_limit, "gaps": gaps}
    return Audit(
        plant=invoiced,
        data=table.name,
        currency=table.currency,
        horizon=horizon,
        times=period.times,
        traces={RECORDED: settled.trace, BEST: best.trace, **plays},
        bridge=bridge.parts(),
        state=first_state,
        notes=in_order(*notes, *_optimum_notes(best, bridge), *_dispatch_notes(settled.trace, bridge, horizon.hours)),
        options=chosen | options,
    )


def _auditable(plant: Plant, policies: Policies) -> Plant:
    if plant.market.offer_form != "curve":
        raise InputError(
            f"An audit settles the trades of a day-ahead auction, and the market {plant.market.kind!r} of {plant.name} "
            "has none. Set market.kind to dual, single or real-time."
        )
    if RECORDED in dict(with_names(policies)):
        raise InputError(f"The name {RECORDED!r} is taken. Give the policy another.")
    return plant


def _horizon(plant: Plant, record: Record, gaps: str) -> Horizon:
    """The data of the audited period, in local days."""
    table = replace(record.table, frame=record.table.frame.loc[record.period.times.tz_convert("UTC")])
    try:
        horizon = horizon_of(plant, table, gaps=gaps, local_days=True)
    except InputError as error:
        own = "An audit needs what this plant itself could have given. "
        raise InputError(str(error).replace(RESCALE_REMEDY, own)) from None
    if not horizon.day_ahead_only:
        return horizon
    if "price_rt" in table.frame and table.frame["price_rt"].notna().any():
        raise InputError(
            f"{table.name} has one imbalance price, price_rt, but the market of {plant.name} has two. Give "
            "--set market.kind=single, or the columns price_surplus and price_shortfall."
        )
    warning = Caution(f"{table.name} has no imbalance prices, so the profit is not the invoiced one. Add them.")
    return replace(horizon, notes=(*horizon.notes, warning))


def _first_state(
    plant: Plant, given: Mapping[str, float], readings: Readings, hours: float, notes: list[str]
) -> dict[str, State]:
    """The state that is given, with any level that the meter has from just before, and otherwise the plant file's."""
    usual, stores = plant.initial_state(hours), stores_of(plant)
    keys = {name: f"{name}.{store.field}" for name, store in stores.items()}
    metered = {
        keys[name]: getattr(with_stored(plant[name], stores[name], usual[name], stored), stores[name].field)
        for name, stored in readings.level_before.items()
    }
    state = state_from(plant, metered | dict(given), hours, notes)
    for name, key in keys.items():
        level = state_values(state)[key]
        if key not in given and key not in metered:
            notes.append(Caution(f"The start is taken as the plant file's {key}={level:.4g}. Give --state."))
        elif key not in given:
            notes.append(f"{key} starts at {level:.4g}, which the meter has just before the period.")
        elif abs(level - metered.get(key, level)) > _SAME_LEVEL * (stores[name].most - stores[name].least):
            notes.append(Caution(f"--state has {key}={level:g}, but the meter has {metered[key]:.4g} then."))
    return state


def _final_levels(plant: Plant, state: dict[str, State], readings: Readings, notes: list[str]) -> dict[str, float]:
    """Each store's last measured level, or the nearest one that the optimum may end at."""
    levels = {}
    for name, store in stores_of(plant).items():
        measured = getattr(state[name], store.field)
        levels[name] = float(np.clip(measured, store.least, store.most))
        if name not in readings.level or np.isnan(readings.level[name][-1]):
            notes.append(f"{name}.{store.field} is not measured at the end. By the metered power it is {measured:.4g}.")
        if round(measured - levels[name], 3):
            found = f"{name}.{store.field} ends at {measured:.4g}, outside its window"
            notes.append(Caution(f"{found}, so the optimum ends at {levels[name]:.4g} instead."))
    return levels


def _optimum_notes(best: Oracle, bridge: Bridge) -> list[str]:
    earned = float(best.trace.profit.sum())
    material = _WORTH_A_NOTE * max(abs(earned), 1.0)
    notes: list[str] = []
    if (unproven := float(best.bounds.sum()) - earned) > material:
        remedy = " It reached its time limit: raise --time-limit." if best.timed_out.any() else ""
        notes.append(f"Another asset-backed schedule may earn up to {unproven:,.0f} more, all of it `offers`.{remedy}")
    if bridge.unproven > material:
        notes.append(f"Up to {bridge.unproven:,.0f} of `offers` may belong to `dispatch`: raise --time-limit.")
    if bridge.dispatch < -material:
        notes.append(
            Caution("`dispatch` is negative: the metered plant did better than the plant file allows. Check that file.")
        )
    if earned <= 0:
        notes.append(Caution("The asset-backed optimum earns nothing, so there is no capture. Compare the profits."))
    return notes


def _dispatch_notes(record: Trace, bridge: Bridge, hours: float) -> list[str]:
    """A large `dispatch` need not mean that the plant failed to follow its trades."""
    own = float(np.abs(record.delivered - record.position).sum()) * hours
    if bridge.dispatch <= max(bridge.offers, 0.0) or bridge.deviated_mwh <= 2 * own:
        return []
    return [
        f"The best dispatch deviates from the same commitments by {bridge.deviated_mwh:,.0f} MWh, and the record by "
        f"{own:,.0f}. So much of `dispatch` makes up for the trades, and better offers would have earned it too."
    ]
