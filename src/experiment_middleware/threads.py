"""Starts our threads, and keeps uWSGI's signals away from them."""

import signal
import sys
import threading
from collections.abc import Callable


def uwsgi_exit_signals() -> set[signal.Signals]:
    """Those whose handlers call `exit()` in C, in whichever thread the signal finds. None under another server."""
    return {signal.SIGHUP, signal.SIGINT, signal.SIGTERM} if "uwsgi" in sys.modules else set()


def start_thread(name: str, run: Callable[[], object]) -> threading.Thread:
    """A daemon thread. Exit handlers must not run in it, or they would wait for the work that they interrupted."""
    thread = threading.Thread(target=run, name=f"experiments-{name}", daemon=True)
    if blocked := uwsgi_exit_signals():
        blocked -= signal.pthread_sigmask(signal.SIG_BLOCK, blocked)  # a new thread inherits the mask
    try:
        thread.start()
    finally:
        if blocked:  # not SIG_SETMASK: under gevent, another greenlet may have been here meanwhile
            signal.pthread_sigmask(signal.SIG_UNBLOCK, blocked)
    return thread
