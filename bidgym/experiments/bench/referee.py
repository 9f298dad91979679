"""Standing between a policy that may have a memory and the episodes that it plays in turn."""

import time
from collections.abc import Callable
from typing import Any

import cloudpickle

from bidgym.envs.core.offers import ask
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.policies.base import Policy, snapshot


class Referee(Policy):
    """Times the policy's decisions, and keeps what it remembers of one episode out of the next one's first offers.

    Where an episode begins as the last one ends, its first gates close before that one is over. A policy that
    does not forget in `reset` would know what came after them, so a copy taken at the first gate answers there.
    """

    def __init__(self, policy: Policy) -> None:
        self.policy = policy
        self.seconds = 0.0
        self._next_follows = False
        # The policy as it was when the next episode's first gate closed.
        self._copy_at_gate: Policy | None = None

    def begin(self, *, next_follows: bool) -> None:
        """Start an episode. `next_follows` says whether the next one begins as this one ends."""
        self._next_follows = next_follows
        if self._copy_at_gate is not None and _same_memory(self._copy_at_gate, self.policy):
            self._copy_at_gate = None
        self.policy.reset()
        if self._copy_at_gate is not None:
            self._copy_at_gate.reset()

    def offer(self, gate: Gate, view: BidView) -> Any:
        answer = self._timed(ask, self.policy, view)
        if view.first_day and not gate.same_day and self._copy_at_gate is not None:
            return ask(self._copy_at_gate, view)
        return answer

    def dispatch(self, view: DispatchView) -> Decision:
        now, gates = view.now, view.plant.timeline.day_before
        if now.step == 0:
            self._copy_at_gate = None
        if self._next_follows and gates and not view.today.days_left and now.step == gates[0].step(now.hours):
            self._copy_at_gate = snapshot(self.policy)
        return self._timed(self.policy.dispatch, view)

    def _timed(self, decide: Callable[..., Any], *arguments: Any) -> Any:
        start = time.perf_counter()
        decision = decide(*arguments)
        self.seconds += time.perf_counter() - start
        return decision


def _same_memory(earlier: Policy, later: Policy) -> bool:
    try:
        return bool(cloudpickle.dumps(earlier.__getstate__()) == cloudpickle.dumps(later.__getstate__()))
    except Exception:  # Pickling another library's object can raise anything.
        return False
