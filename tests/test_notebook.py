"""Results at a prompt and in a notebook."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidgym.notebook import Shown, as_written, new_figure
from bidgym.notes import Caution

HOSTILE = "<b>$\\frac$ & co</b>"


@dataclass(frozen=True, eq=False, repr=False)
class Result(Shown):
    name: str
    table: pd.DataFrame
    notes: tuple[str, ...] = ()

    def _title(self):
        return self.name

    def _tables(self):
        return {self.name: self.table, "Nothing": pd.DataFrame()}


def test_numbers_are_rounded_and_only_warnings_are_shown():
    table = pd.DataFrame({"profit": [1234567.8, -0.0001, np.nan], "share": [0.12345, 12.345678, 123.456]})
    text = repr(Result("Three rows", table, notes=("routine", Caution("mind this"))))
    assert " ".join(text.split()) == (
        "Three rows Three rows profit share 1,234,568 0.123 0.000 12.35 - 123.5 Warning: mind this"
    )


def test_a_large_table_is_cut_and_says_so():
    result = Result("Large", pd.DataFrame(np.ones((500, 40))), notes=tuple(Caution(n) for n in range(300)))
    assert len(repr(result)) < 3000
    assert "500 rows x 40 columns" in repr(result)
    assert len(result._repr_html_()) < 10_000


def test_text_stays_text_in_html():
    table = pd.DataFrame({HOSTILE: [HOSTILE]}, index=pd.Index([HOSTILE], name=HOSTILE))
    page = Result(HOSTILE, table, notes=(Caution(HOSTILE),))._repr_html_()
    assert "<b>" not in page
    assert page.count("&lt;b&gt;") == 7


def test_a_figure_shows_without_pyplot_whatever_its_labels():
    figure, axes = new_figure()
    axes.set_title(as_written(HOSTILE))
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.canvas.manager is None
