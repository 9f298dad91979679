"""The notes on an offer's inputs that bear on its gate."""

import re
from collections.abc import Iterable, Iterator

from bidgym.envs.core.ledger import Book
from bidgym.envs.core.views import BidView
from bidgym.envs.loading import BLOCK_WARNING, HOURLY_REMEDY
from bidgym.experiments.bid.commitments import Sales, paid_column, undecided
from bidgym.notes import Caution

COUNTS = (r"Of each column's [\d,]+ values", "Only whole days are used", r"The first \d+ days serve ")
"""How notes begin that count what a table lacks. A gap that an offer depends on is refused, or has its own note."""
OF_PAST_DAYS_ALONE = (
    r"No \w+ forecast: ",
    r"No price_\w+_forecast: ",
    "No activation_",
    r"price_\w+ is blank in ",
    re.escape(BLOCK_WARNING),
    f".*{re.escape(HOURLY_REMEDY)}",
)
"""How notes begin that say what is assumed of the training days. The delivery day has notes of its own on that. The
history is also cut in standard time, and an offer's blocks follow the clock, so those need not agree."""


def _without(patterns: tuple[str, ...], notes: Iterable[str]) -> list[str]:
    return [note for note in notes if not any(re.match(pattern, note) for pattern in patterns)]


def forecast_notes(notes: Iterable[str]) -> list[str]:
    return _without(COUNTS, notes)


def history_notes(view: BidView, notes: Iterable[str]) -> Iterator[str]:
    """The history's notes that bear on this gate: not those that are only about other gates' products."""
    for note in _without(COUNTS + OF_PAST_DAYS_ALONE, notes):
        words = set(re.findall(r"\w+", note))
        named = [each.name for each in view.plant.products if set(each.needs.columns) & words]
        if not named or view.gate.product in named:
            yield note


def book_notes(view: BidView, book: Book, sales: Sales, *, has_history: bool) -> Iterator[str]:
    """Notes on what is assumed of the commitments in `book`, of which `sales` are the earlier gates'."""
    plant = view.plant
    for name, sale in sales.items():
        if sale.accepted is not None or not sale.offered.any():
            continue
        if name in undecided(plant, sales):
            yield (
                f"The results of {name} are not out by this gate, so the plan holds all of its offer, and the profit "
                "counts it by its chance of being accepted."
            )
        elif not plant.timeline.knows_price(view.gate, name):
            yield f"The results of {name} are not out by this gate, so all of its offer counts as sold."
        else:
            yield f"{name} was offered at any price, and counts as sold in full. If it was not, give --accepted."
    for name in (each.name for each in plant.products if each.paid_as_bid and each.name in sales):
        if sales[name].asked is None and book[name].any():
            yield (
                f"{name} is paid as bid, but its MW came without a price, so the profit counts them at price_{name}, "
                f"as published or expected. To give your own, add {paid_column(name)} to a --committed table."
            )
    for name in (each.name for each in plant.auctions if each.name in sales):
        if (book[name] * (view.products[name].held == 0)).any():
            yield Caution(
                f"MW of {name} count as sold where price_{name} is blank, which says that there was no auction. If "
                "there was none, say so with --accepted."
            )
    uncalled = [
        each.name
        for each in plant.reserves
        if each.call_sign and book[each.name].any() and not view.products[each.name].activation.any()
    ]
    if uncalled:
        lacking = "The history has no recent calls" if has_history else "There is no history"
        yield Caution(
            f"{lacking} of {', '.join(uncalled)}, so the plan has none, and nothing checks that calls can be "
            f"delivered. Give --history with activation_{uncalled[0]} and price_{uncalled[0]}_energy."
        )
