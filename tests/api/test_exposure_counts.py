from datetime import UTC, datetime

from tests.support.processes import eventually
from tests.support.shop import ADMIN_KEY, EVENTS, always_control, event_for, headline

URL = "/api/tenants/default/ai-experiments/1/exposures"


def test_the_shape_and_the_arithmetic(open_shop, each_database):
    variants = [{"key": "control", "weight": 80}, {"key": "b", "name": "Bold", "profile": "bold", "weight": 40}]
    profiles = {"bold": {"rules": [{"select": "h1", "text": "B"}]}}
    shop = open_shop({"headline": headline(variants=variants)}, profiles, database=each_database)
    started = datetime.now(UTC).replace(microsecond=0)
    visitor, page = shop.browser_in("b")
    visitor.get()
    visitor.get()
    for name in ("signup", "Signup", "other"):
        visitor.post(EVENTS, event_for(page, name))
    counts = shop.admin.get(URL).json
    control, bold = counts["variants"]
    total = control["exposures"] + 3
    assert [counts[name] for name in ("experimentId", "totalExposures", "totalEvents")] == [1, total, 1]
    assert counts["goalEventName"] == "signup"
    assert started <= datetime.fromisoformat(bold.pop("lastSeenAt")) <= datetime.fromisoformat(bold.pop("lastEventAt"))
    assert bold == {
        "variantId": 2,
        "variantKey": "b",
        "label": "Bold",
        "transformProfile": "bold",
        "trafficWeight": 40,
        "exposures": 3,
        "actualSplit": round(300 / total, 1),
        "expectedSplit": 33.3,
        "eventCount": 1,
        "conversionRate": 33.3,
        "visitors": 1,
        "converters": 1,
    }
    assert [control[name] for name in ("transformProfile", "lastEventAt", "conversionRate")] == [None, None, 0]
    assert shop.counts(goal="other")["totalEvents"] == 1


def test_without_exposures_or_a_goal(open_shop):
    counts = open_shop({"headline": headline(goal=None)}).counts()
    assert counts["goalEventName"] == "homepage_hero_cta_click"
    assert {(row["actualSplit"], row["conversionRate"], row["lastSeenAt"]) for row in counts["variants"]} == {
        (0, 0, None)
    }


def test_rows_of_a_variant_whose_key_changed_are_left_out(open_shop):
    shop = open_shop({"headline": always_control()})
    browser = shop.browser()
    browser.post(EVENTS, event_for(browser.get()))
    shop.experiments.close()
    counts = open_shop({"headline": headline(variants=[{"key": "old"}, {"key": "trial"}])}).counts()
    assert (counts["totalExposures"], counts["totalEvents"]) == (0, 0)


def test_a_key_is_needed(open_shop):
    client = open_shop({"headline": headline()}).client()
    for headers in ({}, {"x-api-key": ADMIN_KEY + "x"}, {"authorization": "Bearer \xff"}, {"authorization": ADMIN_KEY}):
        assert client.get(URL, headers).status == 401
    answer = client.get(URL, {"authorization": f"bearer {ADMIN_KEY}"})
    assert (answer.status, answer.headers["cache-control"]) == (200, "no-store")
    assert open_shop(admin_key=None).client().get(URL, {"x-api-key": ""}).status == 401


def test_another_tenants_counts_are_404s(open_shop):
    shop = open_shop({"headline": headline()})
    open_shop({"theirs": headline()}, tenant="acme")
    for path in ("acme/ai-experiments/2", "default/ai-experiments/2", "default/ai-experiments/" + "9" * 30):
        assert shop.admin.get(f"/api/tenants/{path}/exposures").status == 404
    assert shop.admin.get(f"{URL}?goal=a%20b").status == 400


def test_a_tenant_function_gives_each_tenant_its_own_experiments(open_shop):
    shop = open_shop({"headline": headline()}, tenant=lambda request: request.headers.get("x-tenant"))
    acme, nobody = shop.browser({"x-tenant": "acme"}), shop.browser()
    page = eventually(lambda: (answer := acme.get()).variant and answer)
    assert nobody.get().ours == set()
    assert 'data-cachely-tenant="acme"' in page.text
    assert acme.post(EVENTS, event_for(page, tenantSlug="acme")).status == 200
    assert shop.counts()["totalExposures"] == 0
    shop.admin.headers["x-tenant"] = "acme"
    assert shop.counts(tenant="acme")["totalEvents"] == 1
