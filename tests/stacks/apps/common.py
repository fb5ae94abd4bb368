"""What the apps share. Each has `/` under an experiment, `/buy`, and `/pid`."""

import os
import time
from pathlib import Path

from experiment_middleware.jobs import worker

PAGE = "<html><body><h1>Welcome</h1></body></html>"

if os.environ.get("WRITE_ONLY_WHEN_TOLD"):  # so that no timely write hides a stop that stores nothing
    assert worker._TICK_SECONDS
    worker._TICK_SECONDS = 3600

if seconds := os.environ.get("SECOND_WORKER_LOADS_FOR"):
    try:
        Path("first-worker").touch(exist_ok=False)
    except FileExistsError:
        Path("second-worker").touch()
        time.sleep(float(seconds))

if name := os.environ.get("EXIT_WAITS_FOR"):
    import uwsgi

    def wait_for_file():
        Path("exiting").touch()
        deadline = time.monotonic() + 50
        while not Path(name).exists() and time.monotonic() < deadline:
            time.sleep(0.1)

    uwsgi.atexit = wait_for_file
