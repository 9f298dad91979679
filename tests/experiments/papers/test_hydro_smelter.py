"""The smelter paper's case study."""

import numpy as np
import pytest
from support import harsh_table

import bidgym


@pytest.fixture(scope="module")
def result():
    return bidgym.reproduce("hydro-smelter", harsh_table(2), days=1)


@pytest.mark.slow
def test_the_cases_keep_the_orders_that_optimality_implies(result):
    table = result.tables["Table 3, ours for least cost"]
    total, tracking = table["Total"].to_numpy(), table["F₂"].to_numpy()
    assert total[1] <= min(total[0], total[2]) * 1.001 and total[2] <= total[3] * 1.001 and tracking[3] < tracking[2]
    assert table["Regulation"].iloc[0] == 0
    for each in (result.tables["Table 3 as printed (million yuan a year)"], table):
        np.testing.assert_allclose(each["Investment"], 0.336 * each["Wind MW"] + 0.276 * each["PV MW"], atol=0.01)


def test_along_the_frontier_cost_rises_as_tracking_improves(result):
    frontier = result.tables["Case 4: the frontier of F₁ against F₂"]
    assert (np.diff(frontier["F₁"]) > -0.05).all() and (np.diff(frontier["F₂"]) < 1e-3).all()
    assert frontier["F₂"].iloc[-1] < frontier["F₂"].iloc[0]


def test_what_goes_unfollowed_is_the_change_beyond_the_range(result):
    for name in ("One day without (26)", "One day with (26)"):
        day = result.series[name].iloc[1:]
        np.testing.assert_allclose(day["not followed"], np.maximum(-day["margin"], 0), atol=1e-6)
