"""Running pieces on this machine's cores.

In the standard process pool, one killed worker fails every piece under way. Here it costs only its own.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
from collections.abc import Generator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from bidgym.experiments.sweep.pieces import ATTEMPTS, ONE_THREAD, Failed, Finished, Piece, worker_died
from bidgym.identity import portable

_PICKLING = threading.Lock()  # `portable` changes a setting of the whole process while it runs.


class _Worker:
    """A process that is started when it is needed, and again if it dies."""

    def __init__(self) -> None:
        self.process: subprocess.Popen[bytes] | None = None
        self.cancelled = False
        self.lock = threading.Lock()

    def run(self, piece: bytes) -> Finished | Failed:
        for _ in range(ATTEMPTS):
            with self.lock:
                if self.cancelled:
                    break
                process = self.process = self.process or _start()
            assert process.stdin and process.stdout
            try:
                pickle.dump(piece, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.close()
        return worker_died()

    def cancel(self) -> None:
        """Stop the piece under way, from another thread, and start no more."""
        with self.lock:
            self.cancelled = True
            if self.process:
                self.process.kill()

    def close(self) -> None:
        """End the process and close its pipes."""
        with self.lock:
            process, self.process = self.process, None
        if process:
            with contextlib.suppress(OSError), process:
                process.kill()
            process.wait()


def _start() -> "subprocess.Popen[bytes]":
    import_path = os.pathsep.join(map(os.path.abspath, sys.path))
    environment = os.environ | ONE_THREAD | {"PYTHONPATH": import_path}
    command = [sys.executable, "-P", str(Path(__file__).with_name("worker.py"))]
    return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment)


def run_locally(pieces: Sequence[Piece], count: int) -> Generator[tuple[Piece, Finished | Failed], None, None]:
    """Yield each piece with its result as it ends. No worker outlives the generator."""
    workers = [_Worker() for _ in range(count)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(piece: Piece) -> tuple[Piece, Finished | Failed]:
        with _PICKLING:
            pickled = portable(piece)
        worker = idle.get()
        try:
            return piece, worker.run(pickled)
        finally:
            idle.put(worker)

    threads = ThreadPoolExecutor(count)
    try:
        for future in as_completed([threads.submit(run, piece) for piece in pieces]):
            yield future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.cancel()
        threads.shutdown()
        for worker in workers:
            worker.close()
