"""Running pieces on a Ray cluster that is already up."""

import itertools
import socket
import sys
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any
from urllib.parse import urlsplit

from bidgym.errors import InputError
from bidgym.experiments.sweep.pieces import ATTEMPTS, ONE_THREAD, Failed, Finished, Piece, run_pickled, worker_died
from bidgym.experiments.versions import library_versions
from bidgym.identity import portable, source_digest

_CONNECT_SECONDS = 10
_POLL_SECONDS = 10
_IN_FLIGHT_PER_CPU = 2
_START = "Start one with `ray start --head`, or leave out --ray to use this machine's cores."


def _import_ray() -> Any:
    try:
        import ray
    except ImportError:
        raise InputError(
            '--ray needs Ray, which is an extra. Run `pip install ".[ray]"` in a clone of bidgym, '
            "or leave out --ray to use this machine's cores."
        ) from None
    return ray


def _check_reachable(address: str) -> None:
    """Raise `InputError` if nothing answers at `address`. Ray itself would retry a wrong one for minutes."""
    try:
        parts = urlsplit(address if "://" in address else f"ray://{address}")
        host, port = (parts.hostname, parts.port) if parts.scheme == "ray" else (None, None)
    except ValueError:
        host, port = None, None
    if not host or not port:
        raise InputError(f"--ray takes HOST:PORT, ray://HOST:PORT or auto, not {address!r}.")
    try:
        socket.create_connection((host, port), _CONNECT_SECONDS).close()
    except OSError as error:
        raise InputError(f"No Ray cluster answers at {address}: {error.strerror or error}. {_START}") from None


@contextmanager
def _connected(address: str) -> Iterator[Any]:
    """Yield the `ray` module, connected to a cluster. A connection that the caller made is used, and left open."""
    ray = _import_ray()
    if ray.is_initialized():
        yield ray
        return
    if address != "auto":
        _check_reachable(address)
    try:
        ray.init(address=address, logging_level="error", log_to_driver=False)
    except (OSError, RuntimeError, ValueError, ray.exceptions.RayError) as error:
        raise InputError(f"Cannot join the Ray cluster at {address}: {error} {_START}") from None
    try:
        yield ray
    finally:
        ray.shutdown()


def _installation() -> dict[str, str]:
    """This machine's library versions, and a digest of bidgym's source, since clones of one version may differ."""
    return library_versions() | {"bidgym's source": source_digest("**/*.py")[:12]}


def _run_if_same_versions(piece: bytes, expected: dict[str, str]) -> Finished | Failed:
    """Run a piece only if this node has the caller's versions, since its result is cached under those."""
    own = _installation()
    for name in {**expected, **own}:
        if name != "python" and own.get(name) != expected.get(name):
            return Failed(
                f"A Ray node has {name} {own.get(name)}, but this machine has {expected.get(name)}. "
                "Install the same version on both."
            )
    return run_pickled(piece)


def run_on_ray(
    pieces: Sequence[Piece], address: str, count: int | None
) -> Generator[tuple[Piece, Finished | Failed], None, None]:
    """Yield each piece with its result as it ends. At most `count` pieces run at once."""
    # Ray announces a dead worker on standard output, which is for results.
    with redirect_stdout(sys.stderr), _connected(address) as ray:
        options = {"num_cpus": 1, "max_retries": ATTEMPTS - 1, "runtime_env": {"env_vars": ONE_THREAD}}
        task = ray.remote(**options)(_run_if_same_versions)
        versions = _installation()
        waiting = iter(pieces)
        running: dict[Any, Piece] = {}
        try:
            while True:
                # More than the cluster can take at once, so that an autoscaler sees demand.
                most = count or _IN_FLIGHT_PER_CPU * int(ray.cluster_resources().get("CPU", 0) + 1)
                for piece in itertools.islice(waiting, max(most - len(running), 0)):
                    running[task.remote(portable(piece), versions)] = piece
                if not running:
                    return
                ready, _ = ray.wait(list(running), timeout=_POLL_SECONDS)
                for ended in ready:
                    yield running.pop(ended), _result(ray, ended)
        finally:
            for unfinished in running:
                ray.cancel(unfinished, force=True)


def _result(ray: Any, ended: Any) -> Finished | Failed:
    try:
        return ray.get(ended)
    except ray.exceptions.WorkerCrashedError:
        return worker_died()
    except ray.exceptions.RayError as error:
        cause = str(error).strip().splitlines()[-1]
        return Failed(f"Ray could not run it: {cause} (Every node needs bidgym installed, and memory for its workers.)")
