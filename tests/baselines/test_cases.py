"""Optima from an independent, literal formulation of each paper, on synthetic inputs."""

import json

import pytest
from support import CASES

import bidgym

EXPECTED = json.loads((CASES / "expected.json").read_text())


@pytest.mark.parametrize("case", EXPECTED, ids=lambda case: f"{case['file'][:-4]}-{next(iter(case['set'].values()))}")
@pytest.mark.parametrize("literal", [False, True], ids=["fast", "literal"])
def test_the_optimum_and_its_replay_match(case, literal):
    result = bidgym.solve(case["system"], CASES / case["file"], settings=case["set"], literal=literal)
    expected = pytest.approx(case["objective"], rel=case["relative_tolerance"])
    assert (result.objective, result.replayed, result.status) == (expected, expected, "optimal")
    assert result.bound >= case["objective"] - 1e-3


SITES = json.loads((CASES / "site/expected.json").read_text())


@pytest.mark.parametrize("case", SITES, ids=lambda case: case["plant"][:-5])
def test_a_sites_optimum_and_its_replay_match(case):
    result = bidgym.solve(CASES / "site" / case["plant"], CASES / "site" / case["file"])
    expected = pytest.approx(case["objective"], rel=case["relative_tolerance"])
    assert (result.objective, result.replayed, result.status) == (expected, expected, "optimal")
