"""What is said of an offer's inputs."""

import re

import numpy as np
import pytest
from support import frame

from bidgym import InputError
from bidgym.envs.loading import load_dataset
from bidgym.envs.plant_file import plant_from_document
from bidgym.experiments.bid import remarks

SITE = {"version": 1, "grid": {"capacity": 10}, "asset": [{"kind": "battery", "power": 10, "capacity": 20}]}


def test_each_pattern_of_notes_that_are_left_out_matches_a_real_note():
    plant = plant_from_document(SITE | {"reserve": [{"name": "up", "direction": "up"}], "intraday": [{"name": "ida1"}]})
    step = np.arange(10 * 48 + 3)
    prices = {
        "price_da": 40 + step // 2 % 24,
        "price_up": 5 + step % 7,
        "price_ida1": np.where(step == 300, np.nan, 50),
    }
    notes = load_dataset(plant, frame(30, **prices), episode_days=1).notes
    for pattern in remarks.COUNTS + remarks.OF_PAST_DAYS_ALONE:
        assert any(re.match(pattern, note) for note in notes), pattern


@pytest.mark.parametrize(("present", "lacking"), [("ida2", "ida1"), ("late1", "late2")])
def test_a_column_that_is_read_is_not_taken_for_a_slip(present, lacking):
    plant = plant_from_document(SITE | {"intraday": [{"name": lacking}, {"name": present, "closes": "22:00"}]})
    table = frame(price_da=np.full(240, 50), **{f"price_{present}": 50})
    with pytest.raises(InputError, match=f"there is no column 'price_{lacking}'.*--set intraday.count=0"):
        load_dataset(plant, table, episode_days=1)
