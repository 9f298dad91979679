"""How a publisher's files are described. Patterns see text without case, spaces or punctuation (`names.squash`)."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class HeaderRule:
    """Columns whose label matches `pattern` from its start become `names`.

    A label is the header, the row's kinds (see `Export.kinds`) and the file's title, joined by spaces.
    The first rule to supply a name wins. A group called `zone` becomes the name's suffix.
    """

    pattern: str
    names: str
    """Canonical names, separated by spaces."""
    unit: str | None = None
    """The unit of a header that states none, or none that is known."""
    caveat: str | None = None
    file_name: str = ""
    """What the file's name must hold, where nothing else tells two series apart."""
    published: str | None = None
    """When a day-ahead forecast appears on the day before, if that is after the auction."""
    ends: bool = False
    """The value is a mean over the interval before its row's time."""


@dataclass(frozen=True)
class Export:
    name: str
    signature: str
    """Found in the file's title and headers, written as `title |header|header|`."""
    rules: tuple[HeaderRule, ...] = ()
    clock: str | None = None
    """The zone of times that state none."""
    market: str | None = None
    date_order: str | None = None
    decimal: str | None = None
    places: tuple[str, ...] = ()
    """Columns that name a zone, node or auction, of which the user must choose one."""
    kinds: tuple[str, ...] = ()
    """Columns that say which series a row belongs to."""
    traits: tuple[str, ...] = ()
    """Columns that may differ between `kinds`, but of which the user must choose one value within a kind."""
    keep: dict[str, str] = field(default_factory=dict)
    """Rows to keep unless `--where` says otherwise."""
    headers: tuple[str, ...] = ()
    """The headers of files that have none."""
    shares: tuple[str, ...] = ()
    """Columns by which a total is broken up. The rows of one time are added."""
    doubts: dict[tuple[str, str], str] = field(default_factory=dict)
    """A warning for when every row has this value under this header."""
    usual_kind: str | None = None
    """The one of `kinds` that `inspect` shows of a header which holds several."""
    file_name: str = ""
    """What the file's name must hold, as in `HeaderRule`."""
    marks: str = "start"
    """The point of its interval that a time marks."""
    usual_minutes: int | None = None
    """The step of a source that adds rows between its steps."""
    standard_time: bool = False
    """Whether the source's clock has no summer time, wherever the site is."""
    is_weather: bool = False
    """Hourly rows may be stamped within their hour, and may form a typical year."""
    advice: dict[str, str] = field(default_factory=dict)
    """What an error adds when it asks the user about this header."""

    @property
    def is_own(self) -> bool:
        """A user's own table rather than a publisher's."""
        return not self.rules


BOTH = "price_surplus price_shortfall"
ASSUMED = "the file does not say which market this is"
EVENING = "18:00"
"""When Europe's grid operators must publish their day-ahead forecasts of wind and solar."""
_TECHNOLOGIES = {
    "(windonshore|onshorewind)": "wind_{}_onshore",
    "(windoffshore|offshorewind)": "wind_{}_offshore",
    "(solar|photovoltai[ck]s?)": "solar_{}",
}


def generation(pattern: str, when: str, unit: str | None = "MW", **details: Any) -> list[HeaderRule]:
    """One rule for each technology, which takes the place of `{}` in the pattern. `details` are a rule's fields."""
    return [
        HeaderRule(pattern.replace("{}", word), name.format(when), unit, **details)
        for word, name in _TECHNOLOGIES.items()
    ]
