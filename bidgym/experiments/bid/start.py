"""What stands in for any part of the plant's state that the user leaves out."""

from collections.abc import Iterator, Mapping

import numpy as np

from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.reserves import called
from bidgym.envs.core.views import BidView
from bidgym.envs.plant import Plant
from bidgym.experiments.states import in_words, state_values
from bidgym.notes import Caution

_DRAWN = "drawn"
"""The field of a state that counts the MWh drawn since midnight."""


def left_out(state: Mapping[str, State], given: Mapping[str, float], notes: list[str], *, flag: str) -> list[str]:
    """Warn of the parts of a state that `flag` does not give. Return the assets whose MWh drawn it omits."""
    lacking = {key: value for key, value in state_values(state).items() if key not in given}
    counters = [key for key in lacking if key.endswith(f".{_DRAWN}")]
    if assumed := in_words({key: value for key, value in lacking.items() if key not in counters}):
        if given:
            notes.append(Caution(f"{flag} leaves out part of the plant, which is taken as {assumed}. Give that too."))
        else:
            notes.append(Caution(f"No state is given, so it is taken as {assumed}. Give --state-now and --position."))
    return [key.partition(".")[0] for key in counters]


def with_cycles_used(view: BidView, book: Book, output: np.ndarray, not_given: list[str], notes: list[str]) -> BidView:
    """The view with the MWh drawn since midnight, for the stores in `not_given`.

    Each is taken to have given all that it could of what today's `book` and its usual calls ask beyond `output`.
    """
    plant, state = view.plant, dict(view.state)
    until_now = len(output) - round(24 / view.hours) + view.gate.step(view.hours)  # The day may have 23 or 25 hours.
    asked = (plant.grid.at_plant(np, plant.position(book) + called(plant, book, view.products)) - output)[:until_now]
    for name in not_given:
        _, most = plant[name].offer_range(np)
        drawn = plant[name].cycled({"power": np.clip(asked, 0.0, most)}, view.hours).drawn
        state[name] = state[name]._replace(**{_DRAWN: float(drawn)})
        notes.append(
            Caution(
                f"--state-now has no {name}.{_DRAWN}, the MWh drawn since midnight that count against its cycles. It "
                f"is taken as {drawn:.4g}, which today's commitments have asked so far. Give the measured figure."
            )
        )
    return view._replace(state=state)


def recovery_notes(plant: Plant, start: Mapping[str, State]) -> Iterator[str]:
    """A warning for each store that the plan starts outside its window."""
    for asset in plant.assets:
        if store := asset.store:
            level = getattr(start[asset.name], store.field)
            if round(level - np.clip(level, store.least, store.most), 3):
                yield Caution(
                    f"{asset.name}.{store.field} starts at {level:.4g}, outside its window of {store.least:g} to "
                    f"{store.most:g}. Until it is back inside, it can only move towards the window, and the "
                    "planners aim for that first."
                )
