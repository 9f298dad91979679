"""One frozen list of tasks, and one score over them that a paper can cite."""

from bidgym.experiments.suite.api import TASKS, VERSION, suite
from bidgym.experiments.suite.result import Suite

__all__ = ["TASKS", "VERSION", "Suite", "suite"]
