"""Training policies that `bench` loads."""

from bidgym.experiments.training.api import ALGORITHMS, train
from bidgym.experiments.training.result import Training

__all__ = ["ALGORITHMS", "Training", "train"]
