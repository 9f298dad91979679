"""A lone reservoir as a balance of potential energy, in which the true head needs no binaries.

Power is bilinear in flow and volume. But with H the level above the idle tailwater, the energy E = ∫ H dv
falls by flow · H and rises by inflow · H, and H² is concave in E. So a step's power is concave in the
energy before and after it, and tangent planes bound it as closely as wanted. With c the hm³ that 1 m³/s
carries in a step, s the level's least slope, q the flow, I the inflow and w = q · H, a plane is the sum of

    w ≤ I · H + (E before − E) / c − s · c · (q − I)² / 2           the balance; spill only loosens it
    (q − I)² ≥ 2 · b · (w − I · H) − b² · H²                        for any b
    q · rise of the tailwater ≥ α · w − β · H² + δ                  δ is the least value that keeps this true
    H² ≤ H₀² + 2 · s₀ · (E − E₀),   H ≤ (H² / H₀ + H₀) / 2

More water never harms a lone reservoir, so its schedule spills only when it is full or, in the hard form,
in the last step.
"""

import numpy as np

from bidgym.baselines.assets.hydro.water import StationModel, first_tangents, flow_grid
from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.curves import bends, height, knots, slope
from bidgym.envs.assets.hydro import HM3_PER_FLOW_HOUR, Hydro

_HARD_TOLERANCE, _PRICED_TOLERANCE = 2e-6, 2e-5
"""The share of all output that the planes may overstate. The hard form must also return its water."""
_NOISE = 1e-6
_VOLUME_PLANES = 16
_LOWEST_PLANE = 1e-4
"""The share of the reservoir's range at which the lowest tangent plane of the volume touches."""


class EnergyModel:
    """The constraints of a lone reservoir, in terms of its potential energy.

    Energy is counted from the starting volume, in multiples of `unit`: the hm³ · m of 1 m³/s for one step.
    """

    def __init__(self, context: Context, hydro: Hydro, capacity: float, allowed: float) -> None:
        self.context = context
        self.hydro = hydro
        self.per_flow = HM3_PER_FLOW_HOUR * context.hours
        """c: the hm³ that 1 m³/s carries in a step."""
        self.inflow = context.actual[hydro.name]
        self.start = context.problem.initial[hydro.name].volume
        self.unit = self.per_flow * self._head(self.start)
        self.volumes = np.array(knots(hydro.level_curve, hydro.min_volume, hydro.max_volume))
        """The ends of the level curve's straight segments."""
        spill_above = np.full(context.shape, hydro.max_volume)
        if context.hard:
            spill_above[:, -1] = min(hydro.initial_volume + allowed, hydro.max_volume)
        self.lowest = self._volumes_under(hydro.max_flow, spill_above)
        self.highest = self._volumes_under(0.0, spill_above)

        self.energy = context.variable(self._energy_at(self.lowest), self._energy_at(self.highest))
        self.before = self.energy.shifted(0.0)
        self.power = context.variable(0.0, capacity)
        self.most = context.variable(0.0, hydro.capacity)
        """The top of the regulating range."""
        self.end_volume = context.model.variable(context.shape[:1], hydro.min_volume, self.highest[:, -1])
        context.model.at_most(f"{hydro.name}'s regulating range", self.power, self.most)
        self._add_first_planes(capacity, allowed)
        context.model.refiners.append(self._refine)
        self.station = StationModel(
            power=self.power,
            spill_above=Linear.of(spill_above),
            end_volume=self.end_volume,
            end_transit=Linear.of(np.zeros(context.shape[0])),
            details={"most_power": self.most},
        )

    def volume(self) -> Linear:
        """An upper bound on the hm³ at the end of each step, tightest near the bottom, where reserve runs out."""
        hydro = self.hydro
        volume = self.context.variable(hydro.min_volume, self.highest)
        for share in np.geomspace(_LOWEST_PLANE, 1, _VOLUME_PLANES):
            touching = np.array(hydro.min_volume + share * (hydro.max_volume - hydro.min_volume))
            plane = touching + (self.energy - self._energy_at(touching)) * (self.unit / self._head(touching))
            self.context.model.at_most(f"{hydro.name}'s volume", volume, plane)
        return volume

    def _head(self, volume: np.ndarray | float) -> np.ndarray:
        return self.hydro.head(np, volume, 0.0)

    def _volumes_under(self, flow: float, spill_above: np.ndarray) -> np.ndarray:
        """The volume at the end of each step, if the station always took this flow."""
        volumes = np.empty(self.context.shape)
        volume = self.start
        for step, inflow in enumerate(self.inflow.T):
            volume = np.maximum(volume + self.per_flow * (inflow - flow), self.hydro.min_volume)
            volumes[:, step] = volume = np.minimum(volume, spill_above[:, step])
        return volumes

    def _energy_at(self, volume: np.ndarray | float) -> np.ndarray:
        """E = ∫ H dv from the starting volume, summed over the level curve's segments."""
        bottoms, tops = self.volumes[:-1], self.volumes[1:]
        first = np.clip(self.start, bottoms, tops)
        last = np.clip(np.asarray(volume)[..., None], bottoms, tops)
        return ((last - first) * self._head((first + last) / 2)).sum(axis=-1) / self.unit

    def _volume_at(self, energy: np.ndarray) -> np.ndarray:
        """The reverse of `_energy_at`: within a segment, the root of a quadratic."""
        marks = self._energy_at(self.volumes)
        segment = np.clip(np.searchsorted(marks, energy) - 1, 0, len(marks) - 2)
        volume = self.volumes[segment]
        added = (energy - marks[segment]) * self.unit
        head = self._head(volume)
        rise = slope(np, self.hydro.level_curve, self.volumes[segment + 1])
        return volume + 2 * added / (head + np.sqrt(np.maximum(head**2 + 2 * rise * added, 0.0)))

    def _head_bounds(self, volume: np.ndarray) -> tuple[Linear, Linear]:
        """Upper bounds on the head H, in m, and on H², which are exact at `volume`."""
        head = self._head(volume)
        rise = slope(np, self.hydro.level_curve, np.clip(volume, self.volumes[:2].mean(), self.volumes[-1]))
        squared = head**2 + 2 * rise * self.unit * (self.energy - self._energy_at(volume))
        return (squared / head + head) / 2, squared

    def _power_plane(self, flow: np.ndarray, volume: np.ndarray) -> Linear:
        """An upper bound on the MW, exact at this flow and volume: the sum in the module's docstring."""
        hydro = self.hydro
        head = self._head(volume)
        head_bound, squared = self._head_bounds(volume)
        # s · c, left out where an inflow is so large that 1 + s · c · b might not be positive.
        drawdown = self.per_flow * slope(np, hydro.level_curve, np.maximum(self.highest, self._highest_before()))
        drawdown = np.where(drawdown * self.inflow < self._head(self.lowest), drawdown, 0.0)
        b = (flow - self.inflow) / head
        drawn = (self.before - self.energy) * (self.unit / self.per_flow) + drawdown / 2 * b**2 * squared
        gross = self.inflow * head_bound + drawn / (1 + drawdown * b)
        marginal_loss = self._tailwater_rise(flow) + flow * slope(np, hydro.tailwater_curve, flow)
        alpha = marginal_loss / head
        beta = marginal_loss * flow / (2 * head**2)
        return hydro.output_factor * ((1 - alpha) * gross + beta * squared - self._least_loss(alpha, beta))

    def _highest_before(self) -> np.ndarray:
        return np.concatenate([np.full((len(self.highest), 1), self.start), self.highest[:, :-1]], axis=1)

    def _tailwater_rise(self, flow: np.ndarray) -> np.ndarray:
        return height(np, self.hydro.tailwater_curve, flow) - height(np, self.hydro.tailwater_curve, 0.0)

    def _least_loss(self, alpha: np.ndarray, beta: np.ndarray) -> np.ndarray | float:
        """The module docstring's δ, over every flow and reachable head. It is 0 for a straight tailwater curve."""
        if not bends(self.hydro.tailwater_curve):
            return 0.0
        flows, margin = flow_grid(self.hydro)
        lowest, highest = self._head(self.lowest), self._head(self.highest)
        least: np.ndarray | float = np.inf
        for flow, loss in zip(flows, flows * self._tailwater_rise(flows), strict=True):
            head = np.clip(alpha * flow / np.maximum(2 * beta, 1e-30), lowest, highest)
            least = np.minimum(least, loss - alpha * flow * head + beta * head**2)
        return least - margin

    def _range_plane(self, volume: np.ndarray) -> Linear:
        """An upper bound on the MW at full flow, exact at `volume`."""
        flow = self.hydro.max_flow
        head_bound, _ = self._head_bounds(volume)
        return self.hydro.output_factor * flow * (head_bound - self._tailwater_rise(np.array(flow)))

    def _end_plane(self, volume: np.ndarray) -> Linear:
        """An upper bound on the final hm³, exact at `volume`."""
        return volume + (self.energy[:, -1] - self._energy_at(volume)) * (self.unit / self._head(volume))

    def _add_first_planes(self, capacity: float, allowed: float) -> None:
        hydro, model = self.hydro, self.context.model
        name = f"{hydro.name}'s power law"
        volume = np.clip(self.start, self.lowest, self.highest)
        full_flow = hydro.flow_for(np, np.minimum(capacity, hydro.most_power(np, volume)), volume)
        for share in first_tangents(hydro):
            model.at_most(name, self.power, self._power_plane(share * full_flow, volume))
        model.at_most(name, self.most, self._range_plane(volume))
        near_initial = hydro.initial_volume + allowed * np.array([-1, 0, 1])
        for end in (self.lowest[:, -1], self.highest[:, -1], *near_initial):
            model.at_most(name, self.end_volume, self._end_plane(np.clip(end, hydro.min_volume, hydro.max_volume)))

    def _refine(self, solution: np.ndarray) -> bool:
        """Add the planes that touch at the solution, unless they would cut off next to nothing."""
        hydro = self.hydro
        volume = self._volume_at(self.energy.value(solution))
        before = self._volume_at(self.before.value(solution))
        flow = np.clip(self.inflow + (before - volume) / self.per_flow, 0.0, hydro.max_flow)
        per_volume = hydro.output_factor * self._head(self.start) / self.per_flow
        excesses = [
            self.power - self._power_plane(flow, volume),
            self.most - self._range_plane(volume),
            (self.end_volume - self._end_plane(volume[:, -1])) * per_volume,
        ]
        cut = [np.maximum(excess.value(solution) - _NOISE, 0.0) for excess in excesses]
        tolerance = _HARD_TOLERANCE if self.context.hard else _PRICED_TOLERANCE
        if sum(each.sum() for each in cut) <= tolerance * self.power.value(solution).sum():
            return False
        for excess, each in zip(excesses, cut, strict=True):
            self.context.model.at_most(f"{hydro.name}'s power law", excess[each > 0], 0.0)
        return True
