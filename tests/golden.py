"""Fixed scores of each environment id on its bundled data. Run this file to record ids that are new."""

import json
from pathlib import Path

import gymnasium
import numpy as np

from bidgym.envs.registration import ENVIRONMENTS

FILE = Path(__file__).with_suffix(".json")


def scores(env_id):
    """Totals under the zero action and under a fixed sweep of actions, on a winter and a summer test episode."""
    env, totals = gymnasium.make(env_id, split="test"), {}
    for name, size in (("zero", 0.0), ("sweep", 1.0)):
        sums = np.zeros(3)
        for episode in (0, 6):
            observation, done, step = env.reset(options={"episode": episode})[0], False, 0
            while not done:
                action = size * np.sin(0.37 * step + 1.1 * np.arange(env.action_space.shape[0]))
                seen = observation.astype(float) @ np.linspace(1, 2, len(observation))
                observation, reward, done, _, info = env.step(action)
                sums, step = sums + np.array([info["profit"], reward, seen]), step + 1
        totals |= dict(zip((f"{name} profit", f"{name} reward", f"{name} observations"), sums.tolist(), strict=True))
    return totals


if __name__ == "__main__":
    recorded = json.loads(FILE.read_text()) if FILE.exists() else {}
    recorded |= {env_id: scores(env_id) for env_id in ENVIRONMENTS if env_id not in recorded}
    FILE.write_text(json.dumps(recorded, indent=1) + "\n")
