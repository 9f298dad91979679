"""The released home of what is now in `bidgym.envs.adapters.gymnasium_env`."""

from bidgym.envs.adapters.gymnasium_env import BidEnv, DispatchEnv, PlantEnv

__all__ = ["BidEnv", "DispatchEnv", "PlantEnv"]
