"""Lets a uWSGI worker finish its last write. Its signal handlers call `exit()`, and a second call cuts that short."""

import ctypes
import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack
from types import ModuleType

from ..threads import uwsgi_exit_signals

_SIGACTION_BYTES = 256  # more than the struct takes
_MASK_FOLLOWS_HANDLER = ("x86_64", "aarch64")  # in Linux's `struct sigaction`


def at_exit(uwsgi: ModuleType, ours: Callable[[], None]) -> None:
    """Follows the host's own `uwsgi.atexit`, if there is one."""
    hosts = getattr(uwsgi, "atexit", None)
    signals = uwsgi_exit_signals()
    # `signal.signal` could not put back a handler that was set in C.
    set_handler = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.c_int, ctypes.c_void_p)(("PyOS_setsig", ctypes.pythonapi))

    def both() -> None:
        with ExitStack() as afterwards:
            for number in signals:  # a stop may find a worker that is being recycled
                afterwards.callback(set_handler, number, set_handler(number, signal.SIG_IGN))
            afterwards.callback(ours)
            if hosts:
                hosts()

    vars(uwsgi)["atexit"] = both
    _block_one_another(signals)


def _block_one_another(signals: set[signal.Signals]) -> None:
    """systemd signals each worker just as the master does, sooner than any Python can run. The handlers stay."""
    if sys.platform != "linux" or os.uname().machine not in _MASK_FOLLOWS_HANDLER:
        return
    libc = ctypes.CDLL(None)
    for number in signals:
        action = ctypes.create_string_buffer(_SIGACTION_BYTES)
        if libc.sigaction(number, None, action) == 0:
            for other in signals:
                libc.sigaddset(ctypes.byref(action, ctypes.sizeof(ctypes.c_void_p)), other)
            libc.sigaction(number, action, None)
