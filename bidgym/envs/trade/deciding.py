"""A whole decision of the Trade task from its view alone, for an agent that plays outside its environment."""

from collections.abc import Callable
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array, map_arrays
from bidgym.envs.core.actions import as_decision
from bidgym.envs.core.observations import limited
from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.xla import as_floats
from bidgym.envs.products.base import Offer
from bidgym.envs.trade import dispatch, drafting
from bidgym.envs.trade.drafting import Draft, OfferPeriod
from bidgym.envs.trade.observation import blank_dispatch_entries, price_outlook
from bidgym.envs.trade.sheets import sheet_at
from bidgym.envs.trade.storage import kept_for_reserve

Act = Callable[[Array], Array]
"""An agent: a function from an observation to an action, each with any batch last."""


def offer_by(act: Act, view: BidView, price_forecast: Array) -> Offer:
    """The offer that an agent's steps make at the view's gate. `price_forecast` is the corrected one."""
    xp, sheet = view.xp, sheet_at(view, price_forecast)
    blanks = blank_dispatch_entries(xp, view.plant)

    def step(draft: Draft, row: tuple[OfferPeriod, Array]) -> tuple[Draft, Value]:
        period, shown = row
        action = act(_stacked(xp, [*shown, *drafting.features(xp, sheet.sizes, period, draft), *blanks]))
        move, draft, _ = drafting.moved(xp, sheet.sizes, period, draft, action[0])
        return draft, move

    draft, rows = sheet.first_draft(view.state, view.book_today), (sheet.periods, sheet.shown)
    if xp is jnp:
        _, moves = jax.lax.scan(step, as_floats(draft), rows)
        return sheet.offer(moves)
    made = []
    for number in range(len(sheet.lengths)):
        draft, move = step(draft, jax.tree.map(itemgetter(number), rows))
        made.append(move)
    return sheet.offer(np.array(made))


def dispatch_by(act: Act, view: DispatchView) -> Decision:
    """The decision that an agent's step makes in the view's interval."""
    xp, plant, today, hours = np if view.xp is SCALAR else view.xp, view.plant, view.today, view.now.hours
    by_step: Any = {
        "plan": dispatch.plan_of(xp, plant, today, hours),
        "keep": kept_for_reserve(xp, plant, today, hours),
        "outlook": price_outlook(xp, today.price, today.price_scale, hours),
    }
    row = map_arrays(itemgetter(view.now.step), by_step)
    plan = row["plan"].with_spreads(view.outlook)
    view = view._replace(keep=row["keep"], outlook=row["outlook"])
    action = act(_stacked(xp, dispatch.features(view, plan)))
    return as_decision(view, dispatch.setpoints(view, plan, action))


def _stacked(xp: Ops, entries: list[Value]) -> Array:
    return limited(xp, xp.stack(xp.broadcast_arrays(*entries)))
