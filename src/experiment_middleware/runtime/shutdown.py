"""The ways in which a process says that it is ending, and warnings for the servers that do not."""

import _thread
import atexit
import ctypes
import os
import signal
import sys
import threading
import time
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from . import uwsgi_exit
from .health import log

_SIGTERM_SECONDS = 15  # longer than storing the queue may take
_LOST = "so each stop loses the last quarter second of exposures and events"

_handled_in: set[int] = set()  # the process in which we set the handler of SIGTERM
_before_sigterm: list["weakref.WeakMethod[Callable[[], None]]"] = []


def at_exit(stop: Callable[[], None]) -> Callable[[], None]:
    """Calls `stop`, perhaps more than once, when this process exits. Returns what cancels that."""
    pending = [stop]

    def call() -> None:
        for step in pending:
            step()

    def cancel() -> None:
        pending.clear()
        atexit.unregister(call)

    atexit.register(call)
    if (util := sys.modules.get("multiprocessing.util")) and sys.modules["multiprocessing"].parent_process():
        util.Finalize(None, call, exitpriority=0)  # a forked child, such as Granian's workers, runs no `atexit`
    if uwsgi := sys.modules.get("uwsgi"):  # all that it runs with `skip-atexit-teardown` or `gevent`
        uwsgi_exit.at_exit(uwsgi, call)
    return cancel


def before_sigterm(finish: Callable[[], None]) -> None:
    """Where nothing handles SIGTERM, as in waitress, calls this method first. The signal then ends the process.

    A handler that the host has set, or sets later, is left alone.
    """
    _before_sigterm[:] = [known for known in _before_sigterm if known() not in (None, finish)]
    _before_sigterm.append(weakref.WeakMethod(finish))
    if threading.current_thread() is threading.main_thread() and _sigterm_is_unhandled():
        with suppress(ValueError):  # in a subinterpreter
            signal.signal(signal.SIGTERM, _on_sigterm)
            _handled_in.add(os.getpid())
            _default_in_children()


def _sigterm_is_unhandled() -> bool:
    if os.name != "posix" or "uwsgi" in sys.modules or "mod_wsgi" in sys.modules:  # those set theirs later, in C
        return False
    with suppress(AttributeError):  # `signal` does not know of a handler that was set in C
        if ctypes.pythonapi.PyOS_getsig(signal.SIGTERM):
            return False
    return signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


@cache
def _default_in_children() -> None:
    """A handler in Python cannot end a child that is busy in C, as `Pool.terminate()` expects."""

    def restore() -> None:
        if signal.getsignal(signal.SIGTERM) is _on_sigterm:
            signal.signal(signal.SIGTERM, signal.SIG_DFL)

    os.register_at_fork(after_in_child=restore)


def _on_sigterm(*_: object) -> None:
    if signal.getsignal(signal.SIGTERM) is not _on_sigterm:
        return  # the host's own handler is calling the one before it, which was to do nothing
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    survived, deadline = list[bool](), time.monotonic() + _SIGTERM_SECONDS
    _thread.start_new_thread(_finish_and_end, (survived,))  # this one may have been interrupted while it held a lock
    with suppress(Exception):  # gevent's hub cannot sleep, and the other thread needs it
        while not survived and time.monotonic() < deadline:
            time.sleep(0.05)
        os.kill(os.getpid(), signal.SIGTERM)


def _finish_and_end(survived: list[bool]) -> None:
    try:
        for reference in _before_sigterm:
            if finish := reference():
                finish()
    finally:
        os.kill(os.getpid(), signal.SIGTERM)
        survived.append(True)  # as a container's first process does, which goes on serving


@cache
def check_uwsgi() -> None:
    if (uwsgi := sys.modules.get("uwsgi")) is None or not hasattr(uwsgi, "opt"):
        return
    if not getattr(uwsgi, "has_threads", True):
        log.warning("uWSGI runs no threads between requests, so records wait for the next one; set enable-threads")
    if uwsgi.opt.get("skip-atexit") not in (None, b"false", b"0", b"no", b"off"):
        log.warning("uWSGI runs no exit handlers, %s; set skip-atexit-teardown in place of skip-atexit", _LOST)
    elif "gracefully_kill_them_all" not in str(uwsgi.opt.get("hook-master-start")):
        log.warning(
            "a uWSGI worker that SIGTERM finds in a request loses its last quarter second of exposures and events; "
            "set master, hook-master-start = unix_signal:15 gracefully_kill_them_all, and in systemd KillMode=mixed"
        )


def check_without_lifespan() -> None:
    """For an ASGI server that sent a request before any lifespan message reached us."""
    handler = signal.getsignal(signal.SIGTERM)
    if getattr(handler, "__module__", None) == "uvicorn.server" and not _uvicorn_leaves_time():
        _warn_of_uvicorn()


def _uvicorn_leaves_time() -> bool:
    """It ends by raising SIGTERM again, for the handler that it found, which may be ours."""
    return os.getpid() in _handled_in


@cache
def _warn_of_uvicorn() -> None:
    fix = "leave --lifespan on, put the middleware around the outermost app, and on Django use with_lifespan()"
    log.warning("uvicorn's lifespan messages do not reach the middleware, %s; %s", _LOST, fix)
