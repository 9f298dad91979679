"""Training policies that `bench` loads."""

from bidgym.experiments.training.api import ALGORITHMS, train
from bidgym.experiments.training.result import Training
from bidgym.lazy import submodules

__all__ = ["ALGORITHMS", "Training", "train"]

__getattr__ = submodules(__name__)
