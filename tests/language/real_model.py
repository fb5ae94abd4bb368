"""Opt-in, and not collected by default. It shows the protocol and the guard against a real server, not quality.

XM_TEST_AI_BASE_URL=http://127.0.0.1:8080/v1 XM_TEST_AI_MODEL=name pytest -s tests/language/real_model.py
"""

import os

import pytest

from tests.support.api import API
from tests.support.processes import eventually
from tests.support.shop import headline


@pytest.mark.parametrize("adapter", [("wsgi", "")])
def test_a_rewrite_and_a_generation(open_shop):
    options = {f"ai_{name}": os.environ[f"XM_TEST_AI_{name.upper()}"] for name in ("base_url", "model")}
    profiles = {"p": {"rules": [{"select": "h1", "ai": "rewrite_tone", "tone": "friendly"}]}}
    shop = open_shop({"hero": headline()}, profiles, ai_timeout=300, **options)
    assert shop.client().get("/?transform=p").skipped == "pending"
    (rewrite,) = eventually(lambda: [item for item in shop.api.get("/rewrites") if item["status"] != "waiting"], 300)
    print(rewrite)
    assert rewrite["outputTokens"] > 0
    assert (shop.client().get("/?transform=p").skipped is None) is (rewrite["status"] == "ready")

    answer = shop.admin.post(f"{API}/experiments/hero/generate-variant")
    print(answer.json)
    assert answer.status == 201 or "rejected" in answer.json["error"] or "repeated" in answer.json["error"]
    assert len(shop.api.get("/experiments/hero")["treatments"]) == 2 + (answer.status == 201)
    assert [shop.api.get("/model-usage")[0][name] for name in ("calls", "failures")] == [2, 0]
