"""Kinds of product that are written outside the package: the example in the docs, and others that are unlike it."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import gymnasium
import jax
import numpy as np
import pandas as pd
import pytest
from support import cli_json, frame, harsh_table

import bidgym
from bidgym.baselines.blocks import ProductBlock
from bidgym.baselines.products import PRODUCT_CONSTRAINTS
from bidgym.envs.core.timeline import Gate
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant_file import plant_from_document
from bidgym.envs.products import PRODUCT_KINDS
from bidgym.envs.products.base import Commitment, Duty
from bidgym.envs.products.stacked import StackedProduct
from bidgym.testing import check_plant

ROOT = Path(__file__).parents[1]
SHORT = {"episode_days": 2, "split_by": "chronological"}
SITE = {
    "version": 1,
    "grid": {"capacity": 10},
    "asset": [{"kind": "wind", "capacity": 10}, {"kind": "battery", "power": 4, "capacity": 8}],
}


@pytest.fixture(autouse=True)
def _registries_as_they_were():
    before = [(registry, dict(registry)) for registry in (PRODUCT_KINDS, PRODUCT_CONSTRAINTS)]
    yield
    for registry, entries in before:
        registry.clear()
        registry.update(entries)


class Priced(NamedTuple):
    mw: np.ndarray
    price: np.ndarray


@dataclass(frozen=True, kw_only=True)
class AsBid(StackedProduct):
    """Stored energy kept ready. An offer at or below `price_NAME_marginal` is accepted, and paid its own price."""

    kind = "as-bid"
    moves_position = False
    further_prices = ("marginal",)
    widest = 100.0

    def bounds(self, xp, plant):
        return 0.0, 3.0

    def requires(self, direction):
        return Duty(energy=1.0) if direction == "up" else None

    def offer_size(self, steps, hours):
        return 2 * steps

    def quote(self, view, quantity):
        return Priced(mw=quantity, price=0 * quantity)

    def decode(self, view, action):
        megawatts, price = action[: len(action) // 2], action[len(action) // 2 :]
        return super().decode(view, megawatts)._replace(price=price * self.widest * view.price_scale)

    def encode(self, view, offer):
        return view.xp.concatenate([super().encode(view, offer), offer.price / (self.widest * view.price_scale)])

    def commit(self, view, offer, day):
        offered = self.projected(view, offer.mw)
        accepted = offer.price <= day.products[self.name].further["marginal"] + 1e-9 * view.price_scale
        return Commitment(mw=offered * accepted, price=offer.price, offered=offered)

    def terms(self, xp, day, hours):
        return super().terms(xp, day, hours)._replace(shortage_price=self.widest * day.price_scale)


def constrain_as_bid(context, product):
    sold, marginal = context.commitment(product), context.terms(product).further["marginal"]

    def read_offers(solution):
        return [Priced(mw=solution[sold][0, day], price=marginal[0, day]) for day in context.horizon.days]

    return ProductBlock(sold, income=sold * marginal * context.hours, read_offers=read_offers)


@dataclass(frozen=True, kw_only=True)
class Swap(StackedProduct):
    """A hedge for the whole day, long or short, that asks nothing of the plant."""

    kind = "swap"
    moves_position = False
    further_prices = ("floating",)
    account = "support"

    def bounds(self, xp, plant):
        return -2.0, 3.0

    def block_length(self, hours):
        return 24.0

    def pay_rate(self, terms):
        return terms.price - terms.further["floating"]


@dataclass(frozen=True, kw_only=True)
class EnergyBlocks(StackedProduct):
    """Energy in blocks of four hours."""

    kind = "blocks"

    def bounds(self, xp, plant):
        return -3.0, 3.0

    def block_length(self, hours):
        return 4.0


def constrain_by_pay(context, product):
    sold = context.commitment(product)
    return ProductBlock(sold, income=sold * product.pay_rate(context.terms(product)) * context.hours)


OTHERS = {AsBid: constrain_as_bid, Swap: constrain_by_pay, EnergyBlocks: constrain_by_pay}


def site_with(kind, **sections):
    bidgym.register(kind, OTHERS[kind])
    own = {"name": "own", "closes": "14:00" if kind.moves_position else "09:00"}
    return plant_from_document(SITE | {kind.kind: [own]} | sections)


@pytest.mark.slow
@pytest.mark.parametrize("kind", OTHERS)
def test_it_keeps_the_guarantees_beside_the_built_in_kinds(kind):
    check_plant(site_with(kind, intraday=[{"name": "ida"}], reserve=[{"name": "fcr", "closes": "09:10"}]))


@pytest.mark.slow
@pytest.mark.parametrize("kind", OTHERS)
def test_every_policy_plays_it_and_bid_offers_it(kind, tmp_path):
    plant = site_with(kind)
    table = harsh_table(12, plant=plant)
    bidgym.train(plant, "gradient", tmp_path / "net.zip", table, steps=2, **SHORT)
    result = bidgym.bench(plant, table, ["all", str(tmp_path / "net.zip")], **SHORT)
    assert result.income.own["oracle"] != 0 and result.trace("forecast-milp").book["own"].any()
    bidgym.save(result, tmp_path / "run")
    day = table.frame.filter(regex="forecast|price_da")[-24:]
    forecast = replace(table, frame=day)
    committed = {"day_ahead": 0.0} if kind.moves_position else None
    offers = bidgym.bid(plant, forecast, table, gate="own", committed=committed, state={"battery.level": 4})
    assert offers.table.offer_mw.any() and ("offer_price" in offers.table) == (kind is AsBid)


class Asking(bidgym.Policy):
    """Offers 2.5 MW at 14, and keeps what it is shown of that."""

    def __init__(self):
        self.at_gates, self.in_dispatch = {}, []

    def offer(self, gate, view):
        self.at_gates[gate.product] = view.book["own"]
        return Priced(mw=np.full(24, 2.5), price=np.full(24, 14.0)) if gate.product == "own" else None

    def dispatch(self, view):
        self.in_dispatch.append(view.reserve_tomorrow["own"][-1])
        return {}


def test_an_offer_with_a_price_is_paid_that_and_its_fate_is_known_only_with_the_results():
    plant = site_with(AsBid, reserve=[{"name": "fcr", "closes": "09:10"}])
    marginal = np.tile([20] * 5 + [10] * 19, 6)
    table = frame(price_da=50, wind_actual=0, price_own=9, price_own_marginal=marginal, price_fcr=0)
    episodes = bidgym.load_dataset(plant, table, **SHORT).test
    trace = Simulation.of(plant, episodes, 0).run(policy := Asking(), policy)
    assert trace.ledger["reserve"].sum() == pytest.approx(2 * 5 * 2.5 * 14)
    assert policy.at_gates["fcr"].tolist() == [2.5] * 24
    assert policy.at_gates["day_ahead"].tolist() == [2.5] * 5 + [0] * 19
    assert policy.in_dispatch[8:11] == [0, 2.5, 0]


def test_bid_expects_the_pay_of_an_offer_with_a_price():
    def expected_profit(price):
        class Fixed(bidgym.Policy):
            def offer(self, gate, view):
                return Priced(mw=np.full(24, 2.0), price=np.full(24, price))

        table = frame(price_da=np.full(24 * 8, 50), wind_actual=0, wind_forecast=0, price_own=9, price_own_marginal=20)
        forecast = table[["wind_forecast"]][-24:]
        return bidgym.bid(site_with(AsBid), forecast, table, policy=Fixed(), gate="own").expected_profit

    assert [expected_profit(14.0), expected_profit(21.0)] == pytest.approx([24 * 2 * 14, 0], abs=1e-6)


def test_a_gate_on_the_delivery_day_cannot_tell_dispatch_of_its_price():
    @dataclass(frozen=True, kw_only=True)
    class Telling(Swap):
        def block_length(self, hours):
            return hours

        def gate(self, utc_offset):
            return Gate(product=self.name, closes=8.0, covers=(12.0, 24.0), results=11.0)

        def clear(self, view, offer, day):
            return super().clear(view, offer, day) * (day.products[self.name].price > 10)

    @dataclass(frozen=True, kw_only=True)
    class Hiding(Telling):
        def commit(self, view, offer, day):
            return Commitment(mw=self.clear(view, offer, day), offered=offer.quantity)

    for kind, message in ((Telling, "No look-ahead fails"), (Hiding, "closes on the delivery day")):
        with pytest.raises(bidgym.BidgymError, match=message):
            check_plant(replace(site_with(Swap), products=(kind(name="own"),)), guarantees=["no-look-ahead"])


@pytest.mark.slow
@pytest.mark.parametrize("closes", [-15.0, 11.0])
def test_a_product_keeps_to_the_part_of_the_day_that_it_covers(closes):
    @dataclass(frozen=True, kw_only=True)
    class Evening(Swap):
        def block_length(self, hours):
            return 2.0

        def gate(self, utc_offset):
            return Gate(product=self.name, closes=closes, covers=(15.0, 20.0), results=closes + 0.25)

    plant = replace(site_with(Swap), products=(Evening(name="own"),))
    result = bidgym.solve(plant, frame(price_da=np.zeros(24), wind_actual=0, price_own=7, price_own_floating=2))
    assert result.schedule.own_mw.tolist() == [0] * 16 + [3] * 4 + [0] * 4 and result.objective == pytest.approx(60)
    check_plant(plant, guarantees=["replay", "dominance"])


def test_constraints_that_forget_the_length_of_a_step_are_found():
    def constrain(context, product):
        block = constrain_by_pay(context, product)
        return replace(block, income=block.income / context.hours)

    plant = site_with(Swap)
    bidgym.register(Swap, constrain)
    assert "but earns" in bidgym.solve(plant, harsh_table(1, 15, plant=plant)).notes[-1]
    with pytest.raises(bidgym.GuaranteeError, match="Replay fails"):
        check_plant(plant, guarantees=["replay"])


def test_money_under_an_unknown_account_is_refused():
    @dataclass(frozen=True, kw_only=True)
    class Misbooked(Swap):
        account = "hedges"

    plant = replace(site_with(Swap), products=(Misbooked(name="own"),))
    with pytest.raises(bidgym.InputError, match="account in a ledger 'hedges'"):
        bidgym.solve(plant, harsh_table(1, plant=plant))


def test_accounts_finds_pay_that_is_not_quantity_times_price():
    @dataclass(frozen=True, kw_only=True)
    class Overpaid(EnergyBlocks):
        def settle(self, xp, now, terms):
            return {"intraday": 0.9 * super().settle(xp, now, terms)["intraday"]}

    def constrain(context, product):
        block = constrain_by_pay(context, product)
        return replace(block, income=0.9 * block.income)

    bidgym.register(Overpaid, constrain)
    plant = plant_from_document(SITE | {"blocks": [{"name": "own", "closes": "14:00"}]})
    with pytest.raises(bidgym.GuaranteeError, match=r"Accounts fails.*pay for its products"):
        check_plant(plant, guarantees=["replay", "accounts"])


@pytest.mark.slow
def test_the_example_in_the_docs_works_on_the_command_line_and_under_jax(tmp_path, monkeypatch):
    blocks = re.findall(r"(?ms)^```python\n(.*?)^```", (ROOT / "docs/extending.md").read_text(encoding="utf-8"))
    imports = "from dataclasses import dataclass\nimport bidgym\nfrom bidgym.envs.parameters import parameter\n"
    (tmp_path / "mine.py").write_text(code := imports + next(block for block in blocks if "class Headroom" in block))
    monkeypatch.chdir(tmp_path)
    exec(code, {"__name__": __name__})
    plant = plant_from_document(SITE | {"asset": SITE["asset"][:1], "headroom": [{"name": "local"}]})
    bidgym.write_plant(plant, "site.toml")
    hour = np.arange(24 * 12)
    wind = np.where(hour % 24 < 12, 4.0, 9.0)
    table = frame(price_da=50, price_local=7, wind_actual=wind, wind_forecast=wind)
    table.to_csv("table.csv")
    table[["wind_forecast"]][-24:].to_csv("tomorrow.csv")

    options = "--data", "table.csv", "--episode-days", 2
    rows = cli_json("--plugin", "mine.py", "bench", "site.toml", *options)["policies"]
    # The room that the wind leaves is 6 MW for 12 hours and 1 MW for 12, on each of two days.
    assert rows["oracle"]["income"]["local"] == rows["forecast-milp"]["income"]["local"] == pytest.approx(2 * 84 * 7)
    cli_json("--plugin", "mine.py", "sweep", "site.toml", *options, "--policy", "rule")
    cli_json("--plugin", "mine.py", "bid", "site.toml", "--forecast", "tomorrow.csv", *options[:2], "--gate", "local")
    assert pd.read_csv("offers.csv").local_mw.tolist() == [6] * 12 + [1] * 12

    arguments = {"system": plant, "data": table, "split": "test", "reward": "money", **SHORT}
    env, traced = (
        gymnasium.make("bidgym/Plant-Gate-v0", **arguments),
        bidgym.make_jax("bidgym/Plant-Gate-v0", **arguments),
    )
    actions = np.random.default_rng(0).uniform(-1, 1, (traced.episode_steps, *env.action_space.shape))
    env.reset(options={"episode": 0})
    _, steps = jax.lax.scan(traced.step, traced.reset(jax.random.key(0), episode=0)[0], actions)
    assert steps.reward == pytest.approx([env.step(action)[1] for action in actions], rel=1e-4, abs=0.1)


def test_no_engine_or_adapter_names_a_kind_of_product():
    paths = [path for folder in ("engines", "adapters") for path in (ROOT / "bidgym/envs" / folder).rglob("*.py")]
    named = r"products\.(intraday|reserve|day_ahead)|\b(Intraday|Reserve|DayAhead|DAY_AHEAD)\b|\.(auctions|reserves)\b"
    assert paths and [path.name for path in paths if re.search(named, path.read_text(encoding="utf-8"))] == []
