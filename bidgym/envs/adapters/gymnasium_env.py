"""The Gymnasium environments."""

import math
from typing import Any, ClassVar

import gymnasium
import numpy as np
from gymnasium.error import ResetNeeded

from bidgym.envs.adapters.arguments import checked_action, make_task
from bidgym.envs.adapters.stepping import Stepper
from bidgym.envs.adapters.tasks import BidTask, DispatchTask, GateTask, Task, TradeTask
from bidgym.envs.core.views import Bidder, BidView, Dispatcher, DispatchView
from bidgym.envs.engines.single_step import SingleStep
from bidgym.errors import unknown


def checked_render_mode(mode: str | None) -> str | None:
    if mode not in (None, "rgb_array"):
        raise unknown("render_mode", str(mode), ["rgb_array"])
    return mode


class PlantEnv(gymnasium.Env[np.ndarray, np.ndarray]):
    """What the tasks have in common.

    ## Arguments
    | Name | Meaning |
    |---|---|
    | `system` | a preset's name, a plant's TOML file or a `Plant`; the id sets it |
    | `data` | files, DataFrames, a `Dataset` or `Episodes`; the plant's bundled data by default |
    | `split` | `train` (the default), its two parts `fit` and `validation`, `test` or `all` |
    | `recombine`, `recombine_seed` | so many new episodes, made of parts of the `train` or `fit` days |
    | `replaying` | the other half's actions in each episode, as `bidgym.record` stores them |
    | `reward` | `relative`, `valued` or `money`; the default is `valued` for Trade, and otherwise `relative` |
    | `settings` | `{"battery.power": 50}`; `battery={"power": 50}` does the same |
    | `rescale`, `gaps`, `episode_days`, `timezone`, ... | the fields of `DataOptions` and `ReadOptions` |

    ## Reward
    `money` is the step's profit. `relative` is that less the naive policy's, over the plant's rating
    times the episode's first price level. `valued` adds the change in the worth of what is stored. That is 0 at an
    episode's start and end, so the return is that of `relative`.

    `info` has the same keys after `reset` and `step`: `episode_number`; `profit` = `day_ahead` + `imbalance` − `cost`
    − `penalty`; and `position`, `delivered`, `curtailed` and `projected` (how far set points had to move
    to be feasible): MW for an interval, MWh for a day. `cost` is net of intraday, reserve and support income, so it
    can be negative. `info["ledger"]` splits the profit by account.

    ## Start and end
    `reset` draws an episode, or takes `options={"episode": number}`, and puts the plant in its initial
    state. After the last day the final state is priced and the episode is `terminated`, with an
    observation of zeros. It is never `truncated`: the time left is observed, and nothing comes after.
    """

    metadata: dict[str, Any] = {"render_modes": ["rgb_array"], "render_fps": 4}  # noqa: RUF012
    task_class: ClassVar[type[Task]]

    def __init__(self, other: Any, render_mode: str | None, **arguments: Any) -> None:
        self.render_mode = checked_render_mode(render_mode)
        self.task = make_task(self.task_class, other, **arguments)
        self.plant, self.notes = self.task.plant, self.task.notes
        self.observation_space, self.action_space = self.task.spaces()
        self._action_shape: tuple[int, ...] = self.action_space.shape
        self._kernel = SingleStep(self.plant, self.task.controls, self.task.example_day)
        self._stepper: Stepper | None = None

    @property
    def view(self) -> BidView | DispatchView:
        """The current observation in physical units, as a `Policy` gets it."""
        if self._stepper is None or self._stepper.simulation.done:
            raise ResetNeeded("The episode has ended or not begun: call reset() first.")
        return self._stepper.view()

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        episode = int(self.task.choose(self.np_random, options, None))
        self._stepper = Stepper(self.task, self._kernel, episode, recording=self.render_mode is not None)
        return self._stepper.observe(), self._stepper.zero_info() | {"episode_number": episode}

    def step(self, action: np.ndarray) -> tuple[np.ndarray, float, bool, bool, dict[str, Any]]:
        stepper = self._stepper
        if stepper is None or stepper.simulation.done:
            raise ResetNeeded("The episode has ended or not begun: call reset() before step().")
        # The full check is slow, so it is left for an action that fails this quick one.
        plain = type(action) is np.ndarray and action.shape == self._action_shape and action.dtype.kind == "f"
        if not plain or not math.isfinite(sum(values := action.tolist())):
            values = checked_action(action, self._action_shape).tolist()
        reward, info = stepper.step(values)
        info["episode_number"] = stepper.number
        if stepper.simulation.done:
            return np.zeros(self.observation_space.shape or (), np.float32), reward, True, False, info
        return stepper.observe(), reward, False, False, info

    def render(self) -> Any:
        from bidgym.envs.adapters.rendering import draw_episode

        if self.render_mode is None:
            return None
        if self._stepper is None:
            raise ResetNeeded("Call reset() before render().")
        return draw_episode(self._stepper, 0)


class TradeEnv(PlantEnv):
    """The whole game: the agent makes every offer, a period at a time, and runs the plant.

    As a gate closes, a step is inserted for each period of its offer. Those take no time. The rest are intervals.

    ## Action
    One entry in [-1, 1]. The stores share it in their order, and zero is a working policy.

    | Step | -1 | 0 | 1 |
    |---|---|---|---|
    | energy | also buy what the stores can take | offer the output that pays | also sell what they can give |
    | reserve | none | none | all that the stores can still hold |
    | its price, after each block that is paid as bid | 0 | the forecast | far above it |
    | interval | charge fully; from -0.1, cover less of a shortfall | close the gap | the reverse of -1 |

    An offer stays within the stores' power and planned level, the line and the reserve that is sold. Without stores
    the action shades an offer, and moves the price below which output is curtailed. Firm power has a step for each
    period, which moves the level, and in an interval the action is the stores' power.

    ## Observation
    The price is the corrected forecast of the gate's product in an offer step, and the day-ahead price in an interval.
    An entry marked † is then squashed by a softsign, and most of those are rescaled.

    | Entries | What | Over |
    |---|---|---|
    | 3 | sine and cosine of the time of day; the time of day, from 1 down to -1 | |
    | 2 | the price less the price level; the price less the day's mean† | the price level |
    | 1 | the price less the day's mean | the day's standard deviation |
    | 1 | that standard deviation† | the price level |
    | 4 | the price's soft rank among the next 1, 4 and 8 hours, and all later ones | |
    | 2 | how far the highest later price is above it†, and the lowest below† | the price level |
    | 2 | 1 in an offer step; 1 / (1 + days left) | |
    | 1 | the forecast output | half of the rating |
    | 1 | the power that earlier offers ask of the stores; at a reserve's gate, the most on offer | the stores' power |
    | 1 | the stores' running cost† | the price level |
    | 1 a further product | 1 at its gate, and -1 in a step for its price | |
    | 1, with those or firm power | what the gate pays beyond the day-ahead price; or the call, or the firm reserve | |
    | 2, with reserves | the power that is kept ready, up and down | the stores' power |
    | 1 | the stores' level, from -1 (empty) to 1 (full), as planned in an offer step | |
    | 1 | its distance from the level that they owe† | 4 hours of the stores' power |
    | 2 | the least energy†, and the least room†, that today's position will leave | 2 hours of the stores' power |
    | 2 | the least and the most that the stores can give | the stores' power |
    | 3 | in an interval: the gap to the position, and the latest published spreads† | power; the price level |
    | by asset | in an interval: its state | its range |

    ## Reward
    `valued` by default, which here also credits each offer with what it is expected to add, and takes that back on
    delivery. `view` has the corrected price forecast. `PlantEnv` has the arguments, the start and the end.
    """

    task_class = TradeTask

    def __init__(self, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(None, render_mode, **arguments)


class BidEnv(PlantEnv):
    """One step is a day: make its offer at the day-ahead gate. `dispatcher`, a policy or its name, runs the plant.

    ## Action
    One entry in [-1, 1] for each auction period (and price band): -1 is the least offer allowed, 0 the
    forecast output, 1 the most. A firm-power market has its own layout. No other product is traded.

    ## Observation
    | Entries | What | Over |
    |---|---|---|
    | 24 | tomorrow's price forecast | the price level |
    | 24 | today's prices | the price level |
    | 24 | tomorrow's output forecast | the rating |
    | 24 a resource | its forecast | its size |
    | 1 | 1 / (1 + days left after tomorrow) | |
    | 1 | MWh sold for the rest of today beyond the forecast | the rating |
    | 2 | mean surplus and shortfall spread of the latest published 24 hours | the price level |
    | 2 a resource | mean forecast error of the last 24 and 3 hours | a quarter of its size |
    | by asset | its state at the gate | its range |

    A site's limits, fees, availabilities and lapses of support add 24 entries each, after the resources' forecasts.

    The reward is the delivery day's settlement. It is known only after the next gate closure, so it
    must not be fed to a policy. `PlantEnv` has the arguments, the reward, the start and the end.
    """

    task_class = BidTask
    half = BidTask.name

    def __init__(
        self, dispatcher: Dispatcher | str | None = None, render_mode: str | None = None, **arguments: Any
    ) -> None:
        super().__init__(dispatcher, render_mode, **arguments)


class GateEnv(PlantEnv):
    """One step is a gate: make its offer, and `dispatcher` runs the plant until the next gate closes.

    ## Action
    One Box serves every gate. It holds each product's entries, in the order in which they close, and a gate reads
    only its own: `action_slices` says which. The zero action offers the forecast a day ahead, and nothing else.

    | Product | Entries | -1 | 0 | 1 |
    |---|---|---|---|---|
    | day-ahead | as in `BidEnv` | the least offer | the forecast | the most |
    | intraday | one for each step that it covers | buy all that is allowed | no trade | sell all that is allowed |
    | reserve | one for each block | none | none | the most that the stores' power could hold |
    | and as bid | then one for each block's price | 0 | the forecast | far above it |

    ## Observation
    | Entries | What | Over |
    |---|---|---|
    | as in `BidEnv` | for the delivery day, with the latest forecasts | |
    | 24 | the day-ahead price, or its forecast | the price level |
    | 24 | the day-ahead position | the rating |
    | 24 a product | its commitment | the rating |
    | and 24 | its price if published, else as expected; intraday, less the day-ahead price | price level / 4 |
    | and 24 | its usual activation, for an upward or a downward reserve | |
    | 1 a gate | 1 for the gate that is closing | |
    | 1 a reserve | what is sold of it for today's last block | the rating |

    The reward is what is settled until the next gate, so an offer pays up to 40 hours later: discount little.
    An episode's first gates close before it begins, and earn 0. `PlantEnv` has the arguments, the start and the end.
    """

    task_class = GateTask
    half = GateTask.name

    def __init__(
        self, dispatcher: Dispatcher | str | None = None, render_mode: str | None = None, **arguments: Any
    ) -> None:
        super().__init__(dispatcher, render_mode, **arguments)
        self.action_slices = self.task.action_slices


class DispatchEnv(PlantEnv):
    """One step is an interval: run the plant, knowing its position. `bidder`, a policy or its name, makes the offers.

    ## Action
    One entry in [-1, 1] for each name in `plant.controls`: -1 and 1 are the ends of the set point's
    range, and 0 follows the position (storage covers the gap, and nothing is curtailed, as far as any reserve
    allows). Set points are then projected to feasible ones.

    ## Observation
    | Entries | What | Over |
    |---|---|---|
    | 3 | sine and cosine of the time of day; the share of the day left | |
    | 2 | the price; the price minus the day's mean | the price level |
    | 2 | the mean price of the next 1 and 4 hours, each minus the price | the price level |
    | 3 | the mean, highest and lowest price to midnight, each minus the price | the price level |
    | 2 | the latest published surplus and shortfall spread | the price level |
    | 1 a resource | its mean forecast to midnight | its size |
    | 1 | 1 / (1 + days left) | |
    | 1 | the position | the rating |
    | 1 | the gap between the position and what the assets give if left alone | a quarter of the rating |
    | 1 | MWh sold to midnight beyond the forecast | the rating |
    | 2 a resource | what is available; its forecast error | its size; a quarter of it |
    | by asset | its state | its range |
    | by market rule | its own entries, if any | |
    | 1 each | the export and import limits, where the table has them | the rating |
    | 1 each | the import and export fees, where the table has them | the price level |
    | 1 each | the availabilities and whether support is paid, where they apply | 1 |
    | 1, with reserves | the call; of automatic reserve, the last interval's | a quarter of the rating |
    | 4, with reserves | up and down: the power to keep ready; the MWh beyond what must be kept | the rating |

    `PlantEnv` has the arguments, the reward, the start and the end.
    """

    task_class = DispatchTask
    half = DispatchTask.name

    def __init__(self, bidder: Bidder | str | None = None, render_mode: str | None = None, **arguments: Any) -> None:
        super().__init__(bidder, render_mode, **arguments)
