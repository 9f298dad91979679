"""Synthetic years."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from bidgym.data.bundled import load_bundled
from bidgym.data.synthesis import synthesise


@given(st.integers(1, 100), st.integers(0, 99), st.booleans())
def test_a_month_is_drawn_from_its_own_values(days, seed, daily):
    random = np.random.default_rng(seed)
    observed = random.random((days, 24))
    drawn = synthesise(observed, random, daily=daily)
    months = max(round(days / 30.4), 1)
    for own, new in zip(np.array_split(observed, months), np.array_split(drawn, months), strict=True):
        assert new.shape == own.shape and own.min() <= new.min() and new.max() <= own.max()
        assert not daily or all((day == own).all(axis=1).any() for day in new)


def test_classes_follow_each_other_as_they_did():
    """Calm, fresh and stormy days come in turn, and no two are quite alike."""
    observed = (np.tile([1.0, 5, 9], 10) + np.linspace(0, 0.3, 30))[:, None] * np.ones(24)
    drawn = synthesise(observed, np.random.default_rng(0), daily=True)[:, 0]
    assert set(np.diff(drawn // 4) % 3) == {1}
    assert not np.array_equal(np.sort(drawn), np.sort(observed[:, 0]))


def test_synthetic_wind_fluctuates_as_the_observed_does():
    observed = load_bundled("dk1-2021").frame["wind_actual"].to_numpy()
    drawn = synthesise(observed.reshape(-1, 24), np.random.default_rng(0), daily=False).ravel()
    for figure in (np.mean, np.std, lambda wind: np.abs(np.diff(wind)).mean()):
        assert 0.85 < figure(drawn) / figure(observed) < 1.2
    assert np.corrcoef(drawn[1:], drawn[:-1])[0, 1] > 0.9 > 0.4 > np.corrcoef(drawn, observed)[0, 1]
