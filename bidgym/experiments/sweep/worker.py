"""A local worker: pickled pieces come in on standard input, and results go out on standard output.

It is run as a program of its own, so that the caller's script is never imported a second time.
"""

import os
import pickle
import queue
import signal
import threading
from typing import BinaryIO


def _listen(incoming: BinaryIO, pieces: "queue.SimpleQueue[bytes]") -> None:
    try:
        while True:
            pieces.put(pickle.load(incoming))
    finally:
        os._exit(0)  # The caller has gone, so nobody waits for the piece under way.


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the caller, which stops its workers.
    incoming = os.fdopen(os.dup(0), "rb")
    outgoing = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)  # What a policy or a solver prints must not mix with results.
    pieces: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(incoming, pieces), daemon=True).start()

    from bidgym.experiments.sweep.pieces import run_pickled

    while True:
        result = run_pickled(pieces.get())
        outgoing.write(pickle.dumps(result))
        outgoing.flush()


if __name__ == "__main__":
    serve()
