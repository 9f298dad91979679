"""Peers run in virtual environments of their own, because their pins conflict with ours and each other's."""

import json
import os
import subprocess
import venv
from pathlib import Path
from typing import Any

REQUIREMENTS = {"gymnax": ["gymnax"], "pypsa": ["pypsa"], "energypylinear": ["energypylinear"]}


def peer_python(name: str) -> Path:
    """The interpreter that has this peer, installed on first use under `BIDGYM_PEERS` or `.peers`."""
    folder = Path(os.environ.get("BIDGYM_PEERS") or Path(__file__).parents[1] / ".peers") / name
    python, ready = folder / "bin" / "python", folder / "ready"
    if not ready.exists():
        venv.create(folder, with_pip=True)
        subprocess.run([python, "-m", "pip", "install", "--quiet", *REQUIREMENTS[name]], check=True)
        ready.touch()
    return python


def run_peer(name: str, script: Path, inputs: Any) -> Any:
    """Run a script that reads JSON on standard input and prints JSON as its last line."""
    command = [peer_python(name), script]
    finished = subprocess.run(command, input=json.dumps(inputs), capture_output=True, text=True, check=False)
    if finished.returncode:
        raise RuntimeError(f"{script.name} failed under {name}:\n{finished.stderr[-2000:]}")
    return json.loads(finished.stdout.splitlines()[-1])
