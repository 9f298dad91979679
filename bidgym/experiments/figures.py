"""Pictures in one style."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(rows: int = 1, columns: int = 1, **layout: Any) -> tuple["Figure", Any]:
    """A figure and its axes, without pyplot's global state."""
    # Matplotlib is slow to import, and `bid` draws only if it is asked to.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 1.2 + 2.4 * rows), dpi=110, layout="constrained")
    axes = figure.subplots(rows, columns, **layout)
    for each in figure.axes:
        each.grid(alpha=0.25)
        each.spines[["top", "right"]].set_visible(False)
    return figure, axes
