"""How results show themselves at a prompt and in a notebook, and pictures in one style."""

import io
from collections.abc import Mapping
from functools import partial
from html import escape
from numbers import Real
from textwrap import fill
from typing import TYPE_CHECKING, Any

from bidgym.notes import cautions

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

_MOST_ROWS = 24
_MOST_COLUMNS = 12
_MOST_WARNINGS = 5
_MOST_STEPS_DRAWN = 3000
_TALLEST_INCHES = 30.0
_TITLE_WIDTH = 90
_LINE_WIDTH = 120
_LONGEST_CELL = 60


class Shown:
    """Gives a result a short `repr` and an HTML one: a title, a few tables, and the warnings among its `notes`.

    Inherit from it, pass `repr=False` so that the dataclass writes no `repr` of its own, and give two methods::

        @dataclass(frozen=True, eq=False, repr=False)
        class Sized(Shown):
            def _title(self) -> str:
                return f"Sized: {len(self.table)} candidates"

            def _tables(self) -> dict[str, pd.DataFrame]:
                return {"By net value": self.table[["income", "cost", "net"]]}

            def plot(self) -> "Figure":
                figure, axes = new_figure()
                axes.barh([as_written(name) for name in self.table.index], self.table["net"])
                return figure

    Give plain text and plain numbers. Text is escaped, numbers are rounded, and long or wide tables are cut here.
    """

    def _title(self) -> str:
        """One line that says what the result is, with its main figure."""
        raise NotImplementedError

    def _tables(self) -> Mapping[str, "pd.DataFrame"]:
        """The main tables, by caption. An empty caption is not shown, and nor is an empty table."""
        return {}

    def __repr__(self) -> str:
        parts = [self._title()]
        for caption, table in self._tables().items():
            if not table.empty:
                text = _cells(table).to_string(line_width=_LINE_WIDTH, **_layout(table))
                parts.append(f"{caption}\n{text}" if caption else text)
        return "\n\n".join([*parts, *self._warning_lines()])

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{escape(self._title())}</strong></p>"]
        for caption, table in self._tables().items():
            if not table.empty:
                parts += [f"<p>{escape(caption)}</p>"] if caption else []
                parts.append(_cells(table).to_html(border=0, escape=True, **_layout(table)))
        parts += [f"<p>{escape(line)}</p>" for line in self._warning_lines()]
        # These classes keep a notebook from reading what lies between two dollar signs as a formula.
        return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"

    def _warning_lines(self) -> list[str]:
        warnings = list(dict.fromkeys([*getattr(self, "warnings", ()), *cautions(getattr(self, "notes", ()))]))
        lines = [f"Warning: {warning}" for warning in warnings[:_MOST_WARNINGS]]
        return lines + ["More warnings are in `notes`."] * (len(warnings) > _MOST_WARNINGS)


def _layout(table: "pd.DataFrame") -> dict[str, Any]:
    """Arguments of `to_string` and `to_html`. Row numbers are left out, and a table that is cut says its size."""
    numbered = table.index.dtype.kind == "i" and table.index.name is None
    return {"index": not numbered, "max_rows": _MOST_ROWS, "max_cols": _MOST_COLUMNS, "show_dimensions": "truncate"}


def _cells(table: "pd.DataFrame") -> "pd.DataFrame":
    return table.astype(object).map(cell_text)


def cell_text(value: Any) -> str:
    """A number with separated thousands and about four significant digits, a dash for none, or text cut to fit."""
    if value is None or (isinstance(value, Real) and value != value):
        return "-"
    if isinstance(value, bool) or not isinstance(value, Real):
        text = str(value)
        return text if len(text) <= _LONGEST_CELL else f"{text[: _LONGEST_CELL - 1]}…"
    return f"{value:z,.{decimals_for(float(value))}f}"


def money_text(amount: float, currency: str | None) -> str:
    """An amount as in a table's cell, followed by its currency if that is known."""
    return f"{cell_text(amount)} {currency or ''}".rstrip()


def decimals_for(value: float) -> int:
    """How many decimals show about four significant digits of a number, and none of a whole one."""
    if abs(value) >= 1000 or value == int(value):
        return 0
    if abs(value) >= 100:
        return 1
    return 2 if abs(value) >= 1 else 3


def new_figure(rows: int = 1, columns: int = 1, **layout: Any) -> tuple["Figure", Any]:
    """A figure and its axes, without pyplot's global state. It shows in a notebook as a cell's last value.

    `layout` goes to `Figure.subplots`.
    """
    # Matplotlib is slow to import, and most runs draw nothing.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1.2 + 2.4 * rows), dpi=110, layout="constrained")
    # A notebook knows how to show a figure only once pyplot has been used, unless the figure has this method.
    vars(figure)["_repr_png_"] = partial(_png, figure)
    axes = figure.subplots(rows, columns, **layout)
    for each in figure.axes:
        each.grid(alpha=0.25)
        each.set_axisbelow(True)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _png(figure: "Figure") -> bytes:
    picture = io.BytesIO()
    figure.savefig(picture, format="png")
    return picture.getvalue()


def as_written(label: object) -> str:
    """A user's name for something as a label that Matplotlib draws as it is, and does not read as a formula."""
    return str(label).replace("$", r"\$")


def label_dates(axes: "Axes") -> None:
    """Give an x axis of times short labels that do not overlap."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    zone = axes.xaxis.get_units()
    locator = AutoDateLocator(tz=zone)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz=zone))


def draw_in_time(panels: Mapping[str, "pd.DataFrame"], title: str) -> "Figure":
    """A panel for each table, under its y label, with a line for each column. Empty tables are left out.

    A row holds until the next one begins. Over many rows of times, each day's mean is drawn instead.
    """
    shown = {label: table for label, table in panels.items() if not table.empty}
    figure, all_axes = new_figure(max(len(shown), 1), sharex=True, squeeze=False)
    figure.set_figheight(1.2 + 1.8 * max(len(shown), 1))
    for (label, table), axes in zip(shown.items(), all_axes[:, 0], strict=False):
        has_times = table.index.dtype.kind == "M"
        is_long = has_times and len(table) > _MOST_STEPS_DRAWN
        drawn = table.resample("D").mean() if is_long else table
        edges = drawn.index
        edges = edges.append(edges[-1:] + (edges[1:] - edges[:-1]).min()) if len(edges) > 1 else edges.repeat(2)
        style = {"linewidth": 1, "drawstyle": "steps-post", "marker": "." if len(drawn) == 1 else ""}
        lines = [axes.plot(edges, [*values, values.iloc[-1]], **style)[0] for _, values in drawn.items()]
        names = [as_written(name) for name in drawn]
        axes.legend(lines, names, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False, fontsize="small")
        axes.set_ylabel(as_written(label) + ",\ndaily mean" * is_long)
        label_thousands(axes.yaxis)
        if has_times:
            label_dates(axes)
        zone = getattr(edges, "tz", None)
        all_axes[-1, 0].set_xlabel(f"Time, {zone}" if zone else "Date" if has_times else "Step")
    figure.suptitle(fill(title, _TITLE_WIDTH), parse_math=False)
    return figure


def draw_bars(table: "pd.DataFrame", unit: str, title: str) -> "Figure":
    """A group of horizontal bars for each row, with a bar for each column."""
    figure, axes = new_figure()
    figure.set_figheight(min(max(3.0, 1.4 + 0.22 * table.size), _TALLEST_INCHES))
    height = 0.8 / max(table.shape[1], 1)
    bars = [
        axes.barh([row - 0.4 + (place + 0.5) * height for row in range(len(table))], values, height)
        for place, (_, values) in enumerate(table.items())
    ]
    axes.set_yticks(range(len(table)), [as_written(name) for name in table.index])
    axes.invert_yaxis()
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_xlabel(as_written(unit))
    axes.locator_params("x", nbins=6)
    label_thousands(axes.xaxis)
    if len(bars) > 1:
        axes.legend(bars, map(as_written, table), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    figure.suptitle(fill(title, _TITLE_WIDTH), parse_math=False)
    return figure


def label_thousands(axis: "Axis") -> None:
    """Write an axis's numbers in full, with separated thousands, in place of a power of ten at its end."""
    axis.set_major_formatter(lambda value, _: f"{value:z,.10g}")
