"""Two actors as one policy: one offers, and one dispatches."""

from collections.abc import Mapping
from typing import Any, Self

from bidgym.envs.plant import Plant
from bidgym.policies.base import Pair
from bidgym.policies.learned.base import Learned, Weights
from bidgym.policies.learned.sb3.actor import Actor

_HALVES = ("bidder", "dispatcher")


class BothActors(Learned, Pair):
    """A bidding actor and a dispatching one. In a file, each one's weights and options go under its name."""

    @property
    def weights(self) -> Weights:  # type: ignore[override]
        return {f"{half}.{name}": values for half in _HALVES for name, values in getattr(self, half).weights.items()}

    def saved_options(self) -> dict[str, Any]:
        return {half: getattr(self, half).saved_options() for half in _HALVES}

    @classmethod
    def from_saved(cls, plant: Plant, weights: Weights, options: Mapping[str, Any], source: str) -> Self:
        def actor(half: str) -> Actor:
            own = {name.partition(".")[2]: values for name, values in weights.items() if name.startswith(f"{half}.")}
            return Actor.from_saved(plant, own, options[half], source)

        return cls(bidder=actor("bidder"), dispatcher=actor("dispatcher"))
