"""Each server is stopped, reloaded or recycled with a full queue. docs/deployment.md has the table."""

import os
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tests.stacks.harness import Stack, browse, browser, counted
from tests.support.processes import eventually

UWSGI = "uwsgi --http-socket 127.0.0.1:{port} --virtualenv {venv} --need-app --disable-logging --module "
HOOK = "--hook-master-start 'unix_signal:15 gracefully_kill_them_all'"
GRANIAN = "granian --host 127.0.0.1 --port {port} "
GUNICORN = "gunicorn --bind 127.0.0.1:{port} --no-control-socket "
UVICORN = "uvicorn --port {port} --no-access-log "
HYPERCORN = "hypercorn --bind 127.0.0.1:{port} "
WAITRESS = "waitress-serve --listen 127.0.0.1:{port} "
DAPHNE = "daphne --bind 127.0.0.1 --port {port} --verbosity 0 "
OUR_WARNINGS = ("each stop loses", "could not be stored", "cannot be stored")

STOPPED = {
    "uwsgi": UWSGI + "on_flask --master --processes 4 --enable-threads --die-on-term",
    "uwsgi-django-threads": UWSGI + "on_django --master --processes 2 --threads 4 --die-on-term",
    "uwsgi-lazy-apps": UWSGI + "on_django --master --processes 2 --lazy-apps --die-on-term",
    "uwsgi-no-master": UWSGI + "on_flask --die-on-term",
    "uwsgi-no-teardown": UWSGI + "on_flask --master --processes 2 --skip-atexit-teardown --die-on-term",
    "uwsgi-fork-hooks": UWSGI + "on_flask --master --processes 2 --py-call-uwsgi-fork-hooks --die-on-term",
    "uwsgi-gevent": UWSGI + "on_flask --master --processes 2 --gevent 20 --gevent-monkey-patch --die-on-term",
    "granian-wsgi": GRANIAN + "--interface wsgi --workers 2 on_flask:application",
    "granian-wsgi-django": GRANIAN + "--interface wsgi on_django:application",
    "granian-asgi": GRANIAN + "--interface asgi --workers 2 on_starlette:application",
    "granian-asgi-django": GRANIAN + "--interface asginl on_django_asgi:without_lifespan",
    "gunicorn": GUNICORN + "on_flask --workers 2",
    "gunicorn-gthread": GUNICORN + "on_django --workers 2 --threads 4 --preload",
    "gunicorn-gevent": GUNICORN + "on_django -k gevent",
    "gunicorn-gevent-preload": GUNICORN + "on_flask -k gevent --workers 2 --preload",
    "uvicorn": UVICORN + "on_starlette:application --workers 2",
    "uvicorn-django": UVICORN + "on_django_asgi:application",
    "hypercorn-asgi": HYPERCORN + "on_starlette:application --workers 2",
    "hypercorn-django": HYPERCORN + "on_django_asgi:without_lifespan",
    "hypercorn-wsgi": HYPERCORN + "on_flask:application",
    "daphne": DAPHNE + "on_starlette:application",
    "daphne-django": DAPHNE + "on_django_asgi:without_lifespan",
    "waitress": WAITRESS + "on_flask:application",
    "waitress-django": WAITRESS + "on_django:application",
    "flask-run": "flask --app on_flask:application run --port {port}",
}
RELOADED = {
    "uwsgi-sigterm": (UWSGI + "on_flask --master --processes 4 --enable-threads", signal.SIGTERM),
    "uwsgi-sighup": (UWSGI + "on_django --master --processes 2 --threads 2", signal.SIGHUP),
    "gunicorn": (GUNICORN + "on_django --workers 2 --preload", signal.SIGHUP),
    "granian": (GRANIAN + "--interface wsgi on_flask:application", signal.SIGHUP),
}
RECYCLED = {
    "uwsgi": UWSGI + "on_flask --master --processes 2 --die-on-term --max-requests 40 --min-worker-lifetime 0",
    "uwsgi-threads": UWSGI + "on_django --master --threads 4 --die-on-term --max-requests 60 --min-worker-lifetime 0",
    "gunicorn-gevent": GUNICORN + "on_django -k gevent --preload --max-requests 60",
}


@pytest.fixture
def stack(tmp_path, database):
    return Stack(tmp_path, database, WRITE_ONLY_WHEN_TOLD="1")


def pid_of(server):
    with browser(server.url) as client:
        return int(client.get("/pid").text)


@pytest.mark.parametrize("command", STOPPED.values(), ids=STOPPED)
def test_a_stop_loses_nothing(stack, command):
    with stack.serving(command) as server:
        browse(server.url, visitors=120, purchases=30)
    assert counted(stack.database) == (120, 30)
    assert not [warning for warning in OUR_WARNINGS if warning in server.log]


def test_uwsgi_without_a_master_loses_nothing_if_each_process_is_stopped(stack):
    with stack.serving(UWSGI + "on_flask --processes 3 --die-on-term") as server:
        browse(server.url, visitors=120, purchases=30)
        server.wait_until_idle()
        server.stop(group=True)
    assert counted(stack.database) == (120, 30)


@pytest.mark.parametrize(
    ("options", "how"),
    [
        ("--die-on-term", signal.SIGTERM),
        ("--die-on-term --lazy-apps", signal.SIGTERM),
        (HOOK, signal.SIGTERM),
        ("", signal.SIGINT),
    ],
    ids=["systemd", "systemd-lazy-apps", "systemd-hook", "ctrl-c"],
)
def test_uwsgi_loses_nothing_if_workers_are_signalled_beside_their_master(stack, options, how):
    with stack.serving(f"{UWSGI}on_flask --master --processes 4 {options}") as server:
        browse(server.url, visitors=120, purchases=30)
        server.wait_until_idle()
        for pid in [server.process.pid, *server.pids() - {server.process.pid}]:
            with suppress(ProcessLookupError):
                os.kill(pid, how)
        server.wait_for_end()
    assert counted(stack.database) == (120, 30)
    assert not [warning for warning in OUR_WARNINGS if warning in server.log]


@pytest.mark.parametrize(
    "options", ["--die-on-term", "--die-on-term --threads 2", HOOK], ids=["plain", "threads", "hook"]
)
def test_uwsgi_loses_nothing_if_a_stop_finds_a_worker_being_recycled(stack, options):
    command = f"{UWSGI}on_flask --master --max-requests 30 --min-worker-lifetime 0 {options}"
    with stack.serving(command, EXIT_WAITS_FOR="signalled") as server:
        browse(server.url, visitors=15, purchases=5)
        for _ in range(30):
            eventually(server.is_asleep)
            if "is done" in server.log:
                break
            pid_of(server)
        eventually((stack.folder / "exiting").exists)
        server.process.terminate()
        eventually(
            lambda: ("SIGTERM received" in server.log or "shutdown triggered" in server.log) and server.is_asleep()
        )
        (stack.folder / "signalled").touch()
        server.wait_for_end()
    assert counted(stack.database) == (15, 5)


def test_uwsgi_with_the_manuals_hook_loses_nothing_of_a_busy_worker(stack):
    with stack.serving(f"{UWSGI}on_flask --master {HOOK}") as server, ThreadPoolExecutor(1) as pool:
        browse(server.url, visitors=19, purchases=5)
        last = pool.submit(browse, server.url, 1, 1, buy=lambda client, _: client.get("/buy-slowly"))
        eventually((stack.folder / "busy").exists)
        server.stop()
        last.result(60)
    assert counted(stack.database) == (20, 6)


def test_granian_with_the_manuals_timeout_stops_while_a_worker_is_loading(stack):
    command = GRANIAN + "--interface wsgi --workers 2 --workers-kill-timeout 15 on_flask:application"
    with stack.running(command, SECOND_WORKER_LOADS_FOR="600") as server:
        eventually(lambda: server.answers() and (stack.folder / "second-worker").exists(), 120)
        browse(server.url, visitors=20, purchases=5)
        server.stop()
    assert server.log.count("Started worker-") == 1
    assert counted(stack.database) == (20, 5)


@pytest.mark.parametrize(("command", "reload"), RELOADED.values(), ids=RELOADED)
def test_a_reload_loses_nothing(stack, command, reload):
    with stack.serving(command) as server:
        browse(server.url, visitors=60, purchases=15)
        server.wait_until_idle()
        old = pid_of(server)
        server.wait_until_idle()
        server.process.send_signal(reload)
        eventually(lambda: old not in server.pids() and counted(stack.database) == (60, 15), 90)
        eventually(server.answers, 90)
        browse(server.url, visitors=60, purchases=15)
        server.wait_until_idle()
        server.stop(signal.SIGINT if command.startswith("uwsgi") else signal.SIGTERM)
    assert counted(stack.database) == (120, 30)


@pytest.mark.parametrize("command", RECYCLED.values(), ids=RECYCLED)
def test_recycled_workers_lose_nothing(stack, command):
    with stack.serving(command) as server:
        first = pid_of(server)
        browse(server.url, visitors=120, purchases=30, at_once=2)
        eventually(lambda: first not in server.pids())
    assert counted(stack.database) == (120, 30)


@pytest.mark.parametrize(
    ("command", "fix"),
    [
        (UWSGI + "on_django --master --processes 2 --die-on-term --skip-atexit", "set skip-atexit-teardown"),
        (UWSGI + "on_django --master --processes 2 --die-on-term", "gracefully_kill_them_all"),
        (UVICORN + "on_starlette:application --lifespan off", "leave --lifespan on"),
    ],
    ids=["uwsgi", "uwsgi-busy", "uvicorn"],
)
def test_a_server_that_gives_no_chance_is_named_once(stack, command, fix):
    with stack.serving(command) as server:
        browse(server.url, visitors=20, purchases=0)
    assert server.log.count(fix) == 1
