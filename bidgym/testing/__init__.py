"""The five guarantees as checks that take any plant, as Gymnasium's `check_env` takes any environment."""

from bidgym.lazy import submodules
from bidgym.testing.api import GUARANTEES, check_plant
from bidgym.testing.tables import harsh_table

__all__ = ["GUARANTEES", "check_plant", "harsh_table"]

__getattr__ = submodules(__name__)
