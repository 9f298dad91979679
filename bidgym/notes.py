"""Notes on a result. Routine ones say what was assumed; a caution says why the result may mislead."""

from collections.abc import Iterable


class Caution(str):
    """A note that is a warning."""

    __slots__ = ()


def cautions(notes: Iterable[str]) -> tuple[str, ...]:
    """The warnings among some notes."""
    return tuple(note for note in notes if isinstance(note, Caution))


def counted(count: int, noun: str) -> str:
    """A count with its noun, whose plural must end in a plain s: `1 day`, `1,200 days`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def in_order(*notes: str) -> tuple[str, ...]:
    """Each note once, with the warnings last."""
    return tuple(sorted(dict.fromkeys(notes), key=lambda note: isinstance(note, Caution)))
