"""The manual's rule on rich text, in front of the stand-in for Prismic."""

import os
import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import pytest

from tests.support.docs import blocks
from tests.support.doctor import codes, doctor, passed
from tests.support.prismic import SEARCH, prismic
from tests.support.processes import ROOT, http

README = Path(__file__).parents[1] / "README.md"
HOME = {"ref": "master-1", "q": '[[at(document.type, "home")]]'}


@pytest.fixture
def repository(stack):
    return stack.enter_context(prismic())


@pytest.fixture
def config():
    return tomllib.loads(blocks(README, "toml")[0])


@pytest.mark.slow
def test_with_prismics_own_client(open_proxy, repository, config, tmp_path):
    if not (packages := ROOT / "contrib/tracker/node_modules").is_dir():
        pytest.skip("no @prismicio/client: run `npm install --prefix contrib/tracker`")
    (tmp_path / "node_modules").symlink_to(packages)
    script = shutil.copy(Path(__file__).with_name("prismic.test.mjs"), tmp_path)
    repository.access_token, repository.throttled = "token", 1
    repository.publish()
    config["experiments"]["intro"]["variants"][0]["weight"] = 0
    proxy = open_proxy(config["experiments"], url=repository.url, settings={"profiles": config["profiles"]})
    given = {"PROXY": proxy.url, "HTML": re.search("`(<p>.*</p>)`", README.read_text())[1]}
    run = subprocess.run(["node", script], env=os.environ | given, capture_output=True, text=True, timeout=120)
    assert run.returncode == 0, run.stdout + run.stderr
    assert proxy.column("visitors", "intro") == {"control": 0, "friday": 1}  # the others did not fetch the home page


def test_each_visitor_is_counted_under_the_variant_that_they_got(open_proxy, repository, config):
    proxy = open_proxy(config["experiments"], url=repository.url, settings={"profiles": config["profiles"]})
    got = {"control": 0, "friday": 0}
    with http(proxy.url) as client:
        for number in range(20):
            answer = client.get(SEARCH, params=HOME, headers={"x-cachely-visitor": f"{number:016}"})
            got[variant := answer.headers["x-cachely-variant-key"]] += 1
            assert ("Friday" in answer.json()["results"][0]["data"]["intro"][0]["text"]) == (variant == "friday")
            assert (answer.headers["cache-control"], answer.headers["content-encoding"]) == (
                "private, no-cache",
                "gzip",
            )
        repository.throttled = 1
        refusal = client.get(SEARCH, params=HOME)
        assert client.get(SEARCH, params=HOME | {"ref": "none"}).status_code == 404
    assert (refusal.status_code, refusal.headers["retry-after"]) == (429, "1")
    assert "Retry-After" in refusal.headers["access-control-expose-headers"]
    assert proxy.column("visitors", "intro") == got
    assert all(got.values())


def test_the_doctor_asks_for_the_query_and_then_checks_the_rule(open_proxy, repository, config, database):
    proxy = open_proxy(config["experiments"], url=repository.url, settings={"profiles": config["profiles"]})
    checks = doctor(proxy.url, database)
    assert (codes(checks), codes(checks, "warning")) == ([], ["needs-query"])
    checks = doctor(proxy.url, database, "--path", f"{SEARCH}?ref=master-1&q={HOME['q']}")
    assert {check["status"] for check in checks} == {"ok"}
    assert passed(checks) >= {"middleware", "store", "address", "route", "cache", "variant", "selector", "cookie"}
    assert codes(doctor(proxy.url, database, "--path", f"{SEARCH}?ref=master-1&page=2")) == ["no-match"]
    assert proxy.column("visitors", "intro") == {"control": 0, "friday": 0}
