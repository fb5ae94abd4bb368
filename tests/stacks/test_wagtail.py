"""A stock Wagtail site, set up from the manual, on uWSGI with PostgreSQL behind PgBouncer, and purchases in RQ."""

import re
import signal

from tests.stacks.broker import broker
from tests.stacks.harness import Stack, browse, counted
from tests.stacks.pgbouncer import pgbouncer
from tests.stacks.test_servers import UWSGI
from tests.support.databases import new_database
from tests.support.docs import blocks
from tests.support.processes import ROOT, eventually

VISITORS, BUYERS = 200, 50
SETTINGS = next(block for block in blocks(ROOT / "docs/frameworks.md", "python") if block.startswith("# settings.py"))
SHOP = """
import os

from django.contrib.auth.decorators import login_required
from django.http import HttpResponse
from redis import Redis
from rq import Queue

from experiment_middleware.integrations.django import experiments


def charge(user_id):
    experiments.track("purchase", value=10, user_id=user_id)


@login_required
def buy(request):
    Queue(connection=Redis.from_url(os.environ["BROKER"])).enqueue(charge, request.user.pk)
    return HttpResponse("thanks")
"""
URLS = """
from . import shop

urlpatterns.insert(0, path("buy/", shop.buy))
"""
# A quick hash, and a SQLite that lets four processes sign people in. Neither concerns the middleware.
FOR_THE_TEST = """
PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
DATABASES["default"]["OPTIONS"] = {"timeout": 60, "transaction_mode": "IMMEDIATE"}
"""
SET_UP = f"""
import django
django.setup()
from django.contrib.auth.models import User
from django.core.management import call_command
call_command("migrate", verbosity=0)
for number in range({BUYERS}):
    User.objects.create_user(f"buyer{{number}}", password="secret")
"""
# As django-rq's command does, with the jobs' code loaded before the forks.
RQ_WORKER = """
import os, django, redis, rq
django.setup()
from mysite import shop
shop.experiments.health()
rq.Worker(["default"], connection=redis.Redis.from_url(os.environ["BROKER"])).work()
"""


def start_site(stack):
    stack.run("wagtail start mysite .")
    additions = {
        "mysite/settings/base.py": SETTINGS + FOR_THE_TEST,
        "mysite/urls.py": URLS,
        "mysite/shop.py": SHOP,
        "experiments.toml": blocks(ROOT / "README.md", "toml")[0].replace('goal = "signup"', 'goal = "purchase"'),
        "set_up.py": SET_UP,
        "rq_worker.py": RQ_WORKER,
    }
    for name, text in additions.items():
        with (stack.folder / name).open("a") as file:
            file.write(text)
    stack.environment["DJANGO_SETTINGS_MODULE"] = "mysite.settings.dev"
    stack.run("python set_up.py")


def sign_in_and_buy(client, number):
    token = re.search(r'name="csrfmiddlewaretoken" value="(\w+)"', client.get("/_util/login/").text)[1]
    form = {"username": f"buyer{number}", "password": "secret", "csrfmiddlewaretoken": token, "next": "/buy/"}
    assert client.post("/_util/login/", data=form, follow_redirects=True).text == "thanks"


def test_two_hundred_visit_and_fifty_buy(tmp_path):
    with new_database("postgres", tmp_path) as direct, pgbouncer(direct) as database:
        stack = Stack(tmp_path, database, config="")
        start_site(stack)
        with (
            broker(stack),
            stack.running("python rq_worker.py") as jobs,
            stack.serving(UWSGI + "mysite.wsgi --master --processes 4 --enable-threads --die-on-term") as server,
        ):
            browse(server.url, VISITORS, BUYERS, buy=sign_in_and_buy)
            server.wait_until_idle()
            server.stop(signal.SIGTERM)
            eventually(lambda: jobs.log.count("Job OK") == BUYERS, 180)
            jobs.stop(signal.SIGTERM)
        assert counted(database) == (VISITORS, BUYERS)
