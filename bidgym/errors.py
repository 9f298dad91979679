"""The errors that reach users. The command prints their message and exits 2."""

import difflib
from collections.abc import Iterable


class BidgymError(Exception):
    """A failure whose message names the place, the cause and the remedy."""


class InputError(BidgymError, ValueError):
    """A file, parameter, option or action that cannot be used."""


class GuaranteeError(BidgymError, AssertionError):
    """A result that breaks replay, dominance, no look-ahead, isolation or accounts, and so cannot be trusted."""


class SolverError(BidgymError, RuntimeError):
    """An optimisation that ended without a verified solution."""


class InfeasibleError(SolverError):
    """A model whose constraints cannot all hold."""


class OutOfTimeError(SolverError):
    """A time limit that came before any schedule."""


class DownloadError(BidgymError, RuntimeError):
    """A data service that cannot be reached, or whose reply cannot be used."""


def check_flags(**flags: object) -> None:
    """Refuse an argument that should be true or false and is not, since Python would take the text "no" as true."""
    for name, value in flags.items():
        if value not in (True, False, None):
            raise InputError(f"{name} is {value!r}, but must be true or false.")


def unknown(what: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one if there is one."""
    choices = list(known)
    nearest = difflib.get_close_matches(name, choices, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    return InputError(f"Unknown {what} {name!r}.{hint} Choose from: {', '.join(choices)}.")
