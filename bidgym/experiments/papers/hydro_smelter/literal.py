"""A day of Yang et al.'s system, row by row as we read the print, sharing no code with the library's model.

Steps are hours, heads are fixed and thermal costs are linear. Lines follow Kirchhoff's laws through bus angles.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import cast

import numpy as np

from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.sparse_model import SparseModel, Terms

_HM3_PER_FLOW_HOUR = 0.0036
"""The hm³ that a flow of 1 m³/s carries in an hour."""


class LiteralDispatch:
    """The least cost of a day. `series` has the load, the available wind and PV, and each station's inflow."""

    def __init__(self, plant: Plant, series: Mapping[str, np.ndarray]) -> None:
        self.market = cast(SystemOperator, plant.market)
        self.series, self.hours = series, len(series["load"])
        self.model = SparseModel(self.hours)
        self.constant_cost = 0.0
        self.injected: dict[int | None, list[tuple[list[int], float]]] = defaultdict(list)
        """The columns that feed each bus, with the MW that a unit of each puts in."""
        self.weather: list[list[int]] = []
        self.released: dict[str, tuple[list[int], list[int], int]] = {}
        """Each station's columns of flow and of spill, and the hours that its water takes to the next."""
        self.covers_rise: list[Terms] = [{} for _ in range(self.hours)]
        self.covers_fall: list[Terms] = [{} for _ in range(self.hours)]
        for asset in plant.assets:
            if isinstance(asset, Thermal):
                self._thermal(asset)
            elif isinstance(asset, Hydro):
                self._hydro(asset)
            elif isinstance(asset, Smelter):
                self._smelter(asset)
            else:
                self._renewable(cast(Renewable, asset))
        self._network()
        self._regulation()

    def cost(self) -> float:
        return self.constant_cost - self.model.maximum()

    def _thermal(self, unit: Thermal) -> None:
        power = self.model.series(unit.minimum_share * unit.capacity, unit.capacity, -unit.marginal_cost)  # (30), (39)
        self.constant_cost += unit.fixed_cost * self.hours
        self.injected[unit.bus].append((power, 1.0))

    def _renewable(self, farm: Renewable) -> None:
        available = np.minimum(self.series[farm.name], farm.output_limit * farm.capacity)  # (35)
        power = self.model.series(0, available, farm.curtailment_cost)
        self.constant_cost += farm.curtailment_cost * available.sum()
        self.injected[farm.bus].append((power, 1.0))
        self.weather.append(power)

    def _hydro(self, station: Hydro) -> None:
        model, per_flow = self.model, station.output_factor * cast(float, station.design_head)  # (10)
        flow, spill = model.series(0, station.capacity / per_flow), model.series(0, np.inf)
        volume = model.series(station.min_volume, station.max_volume)  # (37)
        up, down = (model.series(0, self.market.hydro_ramp * station.capacity) for _ in range(2))
        for t in range(self.hours):
            balance = {volume[t]: 1.0, flow[t]: _HM3_PER_FLOW_HOUR, spill[t]: _HM3_PER_FLOW_HOUR} | (
                {volume[t - 1]: -1.0} if t else {}
            )
            if station.upstream and t >= (delay := self.released[station.upstream][2]):
                balance |= {columns[t - delay]: -_HM3_PER_FLOW_HOUR for columns in self.released[station.upstream][:2]}
            arriving = _HM3_PER_FLOW_HOUR * self.series[station.name][t] + (0.0 if t else station.initial_volume)
            model.row(balance, arriving, arriving)  # (32)
            model.row({up[t]: 1, flow[t]: per_flow}, upper=station.capacity)  # (19)
            model.row({down[t]: 1, flow[t]: -per_flow}, upper=0)
            self.covers_rise[t][up[t]] = self.covers_fall[t][down[t]] = 1.0
        model.row({volume[-1]: 1}, station.initial_volume, station.initial_volume)  # (37)
        self.released[station.name] = flow, spill, station.travel_minutes // 60
        self.injected[station.bus].append((flow, per_flow))

    def _smelter(self, smelter: Smelter) -> None:
        model, ramp, least, off = self.model, smelter.ramp, smelter.min_power, smelter.interrupted_power
        band, usual = smelter.max_power - least, smelter.usual_power
        load, above = model.series(off, smelter.max_power), model.series(0, band)
        on, moved = model.series(0, 1, binary=True), model.series(0, np.inf, -smelter.regulation_cost)
        shed, added = model.series(0, ramp), model.series(0, np.inf)
        longest = int(smelter.longest_interruption)
        restart = least - off + min(ramp, band)
        for t in range(self.hours):
            model.row({load[t]: 1, on[t]: off - least, above[t]: -1}, off, off)  # (20)
            model.row({above[t]: 1, on[t]: -band}, upper=0)  # (21), (24)
            before, first = ({above[t - 1]: -1.0}, 0.0) if t else ({}, usual - least)
            model.row({above[t]: 1} | before, first - ramp, first + ramp)
            model.row({moved[t]: 1, load[t]: -1}, lower=-usual)  # (29)
            model.row({moved[t]: 1, load[t]: 1}, lower=usual)
            if t >= longest:
                model.row(dict.fromkeys(on[t - longest : t + 1], 1.0), lower=1)  # Table 1
            model.row({shed[t]: 1, above[t]: -1}, upper=0)  # (22), (23), (25)
            model.row({added[t]: 1, on[t]: restart - ramp}, upper=restart)
            model.row({added[t]: 1, above[t]: 1, on[t]: restart - band}, upper=restart)
            self.covers_rise[t][shed[t]] = self.covers_fall[t][added[t]] = 1.0
        model.row(dict.fromkeys(load, 1.0), lower=smelter.quota_share * usual * self.hours)  # (38)
        self.injected[smelter.bus].append((load, -1.0))

    def _network(self) -> None:
        """Add the power balance (33) at each bus, and the limit (34) on each line's flow."""
        model, shares = self.model, np.array(self.market.load_shares) / sum(self.market.load_shares)
        angles = [model.series(-np.inf, np.inf) for _ in shares]
        for start, end, reactance, rating in self.market.lines:
            flow = model.series(-rating * self.market.rating_share, rating * self.market.rating_share)
            self.injected[int(start)].append((flow, -1.0))
            self.injected[int(end)].append((flow, 1.0))
            for t in range(self.hours):
                model.row({flow[t]: reactance, angles[int(start) - 1][t]: -1, angles[int(end) - 1][t]: 1}, 0, 0)
        for bus, share in enumerate(shares, 1):
            for t, load in enumerate(share * self.series["load"]):
                model.row({columns[t]: weight for columns, weight in self.injected[bus]}, load, load)

    def _regulation(self) -> None:
        """Add (26): net load, (1), changes by no more than hydro and smelters could follow from the hour before."""
        for t in range(1, self.hours):
            load_rise = self.series["load"][t] - self.series["load"][t - 1]
            weather_rise = {power[t]: 1.0 for power in self.weather} | {power[t - 1]: -1.0 for power in self.weather}
            self.model.row(self.covers_rise[t - 1] | weather_rise, lower=load_rise)
            weather_fall = {column: -weight for column, weight in weather_rise.items()}
            self.model.row(self.covers_fall[t - 1] | weather_fall, lower=-load_rise)
