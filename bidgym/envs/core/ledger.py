"""Commitments by product, and money by name."""

from bidgym.data.series import Array
from bidgym.envs.core.ops import Value, added
from bidgym.errors import unknown

Book = dict[str, Array]
"""The MW that the plant is committed to in each step of a delivery day, by product; shape (steps,)."""

Ledger = dict[str, Value]
"""Money by the names in `ACCOUNTS`. Income is positive and outlay negative, so the entries add up to the profit."""

ACCOUNTS = {
    "day_ahead": "Energy sold and bought a day ahead.",
    "intraday": "Energy sold and bought in later auctions.",
    "reserve": "Reserve held, and energy called from it.",
    "support": "Incentives, premiums and contracts for difference.",
    "fees": "Charged by the grid, the exchanges and the imbalance settlement.",
    "imbalance": "Deviations from the position, at imbalance prices.",
    "cost": "Fuel, wear and other running costs.",
    "penalty": "Priced violations, and what is charged or credited for the final state.",
}
_NET_COST = ("cost", "fees", "support", "intraday", "reserve")


def posted(*ledgers: Ledger) -> Ledger:
    """The sum of some ledgers, with an entry for every account."""
    for account in set().union(*ledgers) - ACCOUNTS.keys():
        raise unknown("account in a ledger", account, ACCOUNTS)
    return {account: added([ledger[account] for ledger in ledgers if account in ledger]) for account in ACCOUNTS}


def in_four_terms(ledger: Ledger) -> dict[str, Value]:
    """The ledger as `info` gives it: profit = day_ahead + imbalance − cost − penalty.

    So that these four add up, `cost` is net of every other account.
    """
    # Unlike a minus sign, `0.0 -` never gives -0.0.
    cost = 0.0 - added([ledger[account] for account in _NET_COST])
    return {
        "profit": ledger["day_ahead"] + ledger["imbalance"] - cost + ledger["penalty"],
        "day_ahead": ledger["day_ahead"],
        "imbalance": ledger["imbalance"],
        "cost": cost,
        "penalty": 0.0 - ledger["penalty"],
    }
