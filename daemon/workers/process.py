"""A worker process: pickled calls come in on standard input, and their results go back."""

import os
import pickle
import queue
import sys
import threading
import traceback
from pathlib import Path

from ..runtime.memory import give_back


def _listen(calls: queue.SimpleQueue) -> None:
    # This thread also sees the pipe close during a job, so a killed daemon leaves no orphan.
    try:
        while True:
            calls.put(pickle.load(sys.stdin.buffer))
    except EOFError:
        os._exit(0)
    except Exception:
        traceback.print_exc()
        os._exit(1)


def main() -> None:
    # Send prints to standard error, so that they cannot corrupt the pickled results.
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    calls: queue.SimpleQueue = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(calls,), daemon=True).start()
    while True:
        function, arguments = calls.get()
        try:
            answer = pickle.dumps((True, function(*arguments)))
        except Exception as error:
            frame = traceback.extract_tb(error.__traceback__)[-1]
            place = f"{Path(frame.filename).name}:{frame.lineno}"
            answer = pickle.dumps((False, f"{type(error).__name__} at {place}: {error}"))
        results.write(answer)
        results.flush()
        give_back()


if __name__ == "__main__":
    main()
