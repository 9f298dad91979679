"""Running the guarantees on one plant."""

from collections.abc import Collection, Mapping
from typing import Any

from bidgym.baselines.kinds import is_all_ours
from bidgym.envs.loading import DataLike, SystemLike, load_dataset, load_plant, load_table
from bidgym.errors import unknown
from bidgym.testing.accounts import check_accounts, check_trade_accounts
from bidgym.testing.isolation import check_isolation
from bidgym.testing.look_ahead import check_no_look_ahead
from bidgym.testing.optimum import SolvedEpisode, check_dominance, check_replay
from bidgym.testing.tables import harsh_table

GUARANTEES = ("replay", "dominance", "no-look-ahead", "isolation", "accounts")
_DAYS = 10


def check_plant(
    system: SystemLike,
    data: DataLike = None,
    *,
    settings: Mapping[str, Any] | None = None,
    guarantees: Collection[str] = GUARANTEES,
    episode_days: int = 2,
    seed: int = 0,
) -> None:
    """Check that scores on this plant can be trusted.

    | Guarantee | What is tried |
    |---|---|
    | `replay` | The optimiser's schedule, as actions, earns its objective in the Gymnasium environments and in JAX |
    | `dominance` | No random, extreme or nearly optimal actions beat its bound |
    | `no-look-ahead` | Changing what is unpublished changes nothing that a policy is shown, by `bid` and `fit` too |
    | `isolation` | A score is the same if a policy overwrites its views, and in any unit of money |
    | `accounts` | Figures follow from their rows, they and rewards add up, and `asset-backed` and `bid` deliver |

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        data: A table of ten days or more without gaps. By default a synthetic one that is hard on any plant.
        settings: `{"part.field": value}`, applied to the plant.
        guarantees: The names of the guarantees to check.
        episode_days: The length of the episode that is optimised, in days.
        seed: The seed of the synthetic table and of the actions that are tried.

    Raises:
        GuaranteeError: A guarantee does not hold. The message says which, and by how much.
        InputError: A guarantee's name is unknown, or the plant or the data cannot be loaded.
    """
    for name in set(guarantees) - set(GUARANTEES):
        raise unknown("guarantee", name, GUARANTEES)
    plant = load_plant(system, settings)
    table = harsh_table(_DAYS, seed=seed, plant=plant) if data is None else load_table(plant, data)
    if set(guarantees) - {"no-look-ahead"}:
        dataset = load_dataset(plant, table, episode_days=episode_days, split_by="chronological")
        solved = SolvedEpisode.of(plant, dataset.all.select([0]))
    if "replay" in guarantees:
        check_replay(solved)
        if data is None and not is_all_ours(plant):  # Hourly steps would hide a missing factor of the step's length.
            finer = load_dataset(
                plant, harsh_table(_DAYS, 15, seed, plant=plant), episode_days=1, split_by="chronological"
            )
            check_replay(SolvedEpisode.of(plant, finer.all.select([0])), under_jax=False)
    if "dominance" in guarantees:
        check_dominance(solved, seed)
    if "no-look-ahead" in guarantees:
        check_no_look_ahead(plant, table)
    if "isolation" in guarantees:
        check_isolation(solved, table, seed)
    if "accounts" in guarantees:
        check_accounts(solved, dataset, table, seed)
        if plant.traded:
            check_trade_accounts(solved, seed)
