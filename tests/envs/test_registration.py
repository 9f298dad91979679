"""No change alters a published score without raising the id's version."""

import json

import golden
import pytest

from bidgym.envs.registration import ENVIRONMENTS

RECORDED = json.loads(golden.FILE.read_text())


def test_every_id_is_recorded_and_none_has_gone():
    assert set(RECORDED) == set(ENVIRONMENTS)


@pytest.mark.parametrize("env_id", ENVIRONMENTS)
def test_scores_are_unchanged(env_id):
    assert golden.scores(env_id) == pytest.approx(RECORDED[env_id], rel=1e-6, abs=1e-6)
