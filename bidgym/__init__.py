"""How much money does a bidding policy leave on the table?

Importing the package registers its Gymnasium ids. Everything else loads when it is first used.
"""

from typing import TYPE_CHECKING, Any

from bidgym._version import __version__
from bidgym.envs.registration import register_environments
from bidgym.errors import BidgymError, DownloadError, GuaranteeError, InfeasibleError, InputError, SolverError
from bidgym.lazy import load, submodules

if TYPE_CHECKING:
    from bidgym import testing
    from bidgym.data.download.api import fetch
    from bidgym.data.reading import convert_files, inspect_file, read_table
    from bidgym.envs.adapters.jax_envs.api import make_gymnax, make_jax
    from bidgym.envs.engines.rollout import rollout
    from bidgym.envs.loading import load_dataset, load_plant
    from bidgym.envs.markets.auction import Curve
    from bidgym.envs.plant import Plant
    from bidgym.envs.plant_file import write_plant
    from bidgym.envs.products.reserve import ReserveBid
    from bidgym.experiments.audit.api import audit
    from bidgym.experiments.bench.api import bench
    from bidgym.experiments.bid.api import bid
    from bidgym.experiments.papers import reproduce
    from bidgym.experiments.recording.api import record
    from bidgym.experiments.report import load_run, report, save
    from bidgym.experiments.sharing.api import share
    from bidgym.experiments.sizing.api import size
    from bidgym.experiments.solving import solve
    from bidgym.experiments.suite import suite
    from bidgym.experiments.sweep import sweep
    from bidgym.experiments.training import train
    from bidgym.extensions import register
    from bidgym.policies.base import Policy
    from bidgym.policies.outside.agent import policy_from
    from bidgym.policies.registry import make_policy
    from bidgym.policies.training_days import training_days

__all__ = [
    "BidgymError",
    "Curve",
    "DownloadError",
    "GuaranteeError",
    "InfeasibleError",
    "InputError",
    "Plant",
    "Policy",
    "ReserveBid",
    "SolverError",
    "__version__",
    "audit",
    "bench",
    "bid",
    "convert_files",
    "fetch",
    "inspect_file",
    "load_dataset",
    "load_plant",
    "load_run",
    "make_gymnax",
    "make_jax",
    "make_policy",
    "policy_from",
    "read_table",
    "record",
    "register",
    "report",
    "reproduce",
    "rollout",
    "save",
    "share",
    "size",
    "solve",
    "suite",
    "sweep",
    "testing",
    "train",
    "training_days",
    "write_plant",
]

_MODULES = {
    "data.download.api": ("fetch",),
    "data.reading": ("convert_files", "inspect_file", "read_table"),
    "envs.adapters.jax_envs.api": ("make_gymnax", "make_jax"),
    "envs.loading": ("load_dataset", "load_plant"),
    "envs.markets.auction": ("Curve",),
    "envs.plant": ("Plant",),
    "envs.plant_file": ("write_plant",),
    "envs.products.reserve": ("ReserveBid",),
    "envs.engines.rollout": ("rollout",),
    "experiments.audit.api": ("audit",),
    "experiments.bench.api": ("bench",),
    "experiments.bid.api": ("bid",),
    "experiments.papers": ("reproduce",),
    "experiments.recording.api": ("record",),
    "policies.outside.agent": ("policy_from",),
    "experiments.report": ("load_run", "report", "save"),
    "experiments.sharing.api": ("share",),
    "experiments.sizing.api": ("size",),
    "experiments.solving": ("solve",),
    "experiments.suite": ("suite",),
    "experiments.sweep": ("sweep",),
    "experiments.training": ("train",),
    "extensions": ("register",),
    "policies.base": ("Policy",),
    "policies.registry": ("make_policy",),
    "policies.training_days": ("training_days",),
}


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names:
            return load(f"bidgym.{module}:{name}")
    return submodules(__name__)(name)


def __dir__() -> list[str]:
    return __all__


def _ready_partner(*arguments: Any, **options: Any) -> Any:
    return load("bidgym.policies.partners:ready_partner")(*arguments, **options)


register_environments(_ready_partner)
