"""Which of a policy's methods are called, however they are spelt."""

import functools

import gymnasium
import numpy as np
import pytest
from support import cli_json, harsh_table

import bidgym
from bidgym import InputError, Policy
from bidgym.envs.engines.simulation import Simulation

SHORT = {"episode_days": 1, "split_by": "chronological"}


def bare(method):
    return lambda *arguments: method(*arguments)


class Wrapped:
    """A decorator that is an object, and no function."""

    def __init__(self, method):
        self.method = method

    def __get__(self, policy, kind=None):
        return functools.partial(self.method, policy)


def two_megawatts(view):
    return np.full_like(view.price_forecast, 2.0)


SPELLINGS = {
    "other names": lambda self, g, v: two_megawatts(v),
    "an optional argument": lambda self, gate, view, share=1.0: share * two_megawatts(view),
    "any arguments": bare(lambda self, gate, view: two_megawatts(view)),
    "an object": Wrapped(lambda self, gate, view: two_megawatts(view)),
    "static": staticmethod(lambda gate, view: two_megawatts(view)),
}


def book_of(policy, system="stacked"):
    plant = bidgym.load_plant(system)
    episodes = bidgym.load_dataset(plant, harsh_table(6, plant=plant), **SHORT).test
    return Simulation.of(plant, episodes, 0).run(policy, policy).book


@pytest.mark.parametrize(("system", "product"), [("stacked", "fcr"), ("wind-pv", "day_ahead")])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_offer_is_asked_beside_a_bid(spelling, system, product):
    mine = type("Mine", (Policy,), {"offer": SPELLINGS[spelling], "bid": lambda self, view: view.output_forecast})
    assert book_of(mine(), system)[product].tolist() == [[2.0] * 24]


def test_an_offer_that_cannot_be_asked_is_never_passed_over_in_silence():
    class OneArgument(Policy):
        def offer(self, view):
            return two_megawatts(view)

    class Helper(OneArgument):
        def bid(self, view):
            return self.offer(view)

    class Faulty(Policy):
        def offer(self, gate, view):
            return view.no_such_field

        def bid(self, view):
            return view.output_forecast

    with pytest.raises(TypeError):
        book_of(OneArgument())
    with pytest.warns(UserWarning, match="only its `bid` is asked"):
        assert book_of(Helper())["day_ahead"].tolist() == [[2.0] * 24]
    for system in ("stacked", "wind-pv"):
        with pytest.raises(AttributeError, match="no_such_field"):
            book_of(Faulty(), system)


def test_none_from_offer_sells_nothing_and_from_bid_is_refused():
    assert not book_of(type("Silent", (Policy,), {"offer": lambda self, gate, view: None})())["day_ahead"].any()
    with pytest.raises(InputError, match="bid returned None"):
        book_of(type("Forgetful", (Policy,), {"bid": lambda self, view: None})())


def test_an_offer_that_passes_over_the_policys_own_bid_gets_a_warning():
    mine = type("Mine", (Policy,), {"offer": lambda self, gate, view: None, "bid": lambda self, view: 1})
    with pytest.warns(UserWarning, match="its `bid` is not asked"):
        book_of(mine())


def test_a_partner_whose_fit_was_never_called_gets_a_warning():
    class Fitting:
        margin = 0.0

        def fit(self, plant, training):
            self.margin = float(len(training))

    class Margin(Fitting, Policy):
        def bid(self, view):
            return 0 * view.output_forecast + self.margin

    def offered(policy):
        env = gymnasium.make("bidgym/WindPV-Dispatch-v0", data=harsh_table(8), bidder=policy, **SHORT).unwrapped
        env.reset(seed=0)
        return env.view.now.position, any("has not been fitted" in note for note in env.notes)

    fitted = Margin()
    fitted.fit(None, [1, 2])
    unable = Margin()
    unable.margin = None
    assert [offered(Margin()), offered(fitted), offered(unable)] == [(0, True), (2, False), (6, True)]


@pytest.mark.slow
def test_each_policy_file_imports_the_module_beside_it(tmp_path):
    bidding = "class M(bidgym.Policy):\n def bid(self, view): return sizes.SHARE * view.output_forecast"
    for name, share in (("first", 0.25), ("second", 0.75)):
        (tmp_path / name).mkdir()
        (tmp_path / name / "sizes.py").write_text(f"SHARE = {share}")
        (tmp_path / name / "mine.py").write_text(f"import bidgym, sizes\n{bidding}")
    names = "first/mine.py:M", "second/mine.py:M", "naive"
    policies = [word for name in names for word in ("--policy", name)]
    result = cli_json("bench", "wind-pv", *policies, "--test-from", "2021-12-20", cwd=tmp_path)
    sold = np.array([result["policies"][name]["ledger"]["day_ahead"] for name in names])
    assert sold / sold[-1] == pytest.approx([0.25, 0.75, 1])
