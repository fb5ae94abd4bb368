"""A front end that keeps the visitor's id itself, and the keys that it learns."""

import pytest

from tests.support.shop import headline

SERVER = {"user-agent": "node"}


def carrying(number, prefix="cachely"):
    return {f"x-{prefix}-visitor": f"visitor-{number:012}"}


@pytest.mark.parametrize("prefix", ["cachely", "acme"])
@pytest.mark.parametrize("select", ["h1", None], ids=["rewritten", "shortcut"])
def test_one_server_speaks_for_many_visitors(open_shop, prefix, select):
    variants = {} if select else {"variants": [{"key": "control"}, {"key": "trial"}]}
    shop = open_shop({"headline": headline(select=select, **variants)}, prefix=prefix)
    server = shop.client(SERVER, address="127.0.0.9")
    rounds = [[server.get("/", carrying(number, prefix)).headers for number in range(40)] for _ in range(3)]
    shown = [[headers[f"x-{prefix}-variant-key"] for headers in answers] for answers in rounds]
    assert shown[0] == shown[1] == shown[2]
    assert set(shown[0]) == {"control", "trial"}
    assert not any("set-cookie" in headers for answers in rounds for headers in answers)
    assert shop.total("visitors") == 40


def test_the_id_comes_before_the_cookie_and_a_crawler_stays_out(open_shop):
    shop = open_shop({"headline": headline()})
    shop.client(SERVER).get("/", carrying(1))
    browser = shop.browser()
    browser.get()
    browser.get("/", carrying(1))
    shop.client({"user-agent": "Googlebot/2.1"}).get("/", carrying(2))
    assert shop.total("visitors") == 2


def test_a_visitor_keeps_their_variant_when_the_split_moves(open_shop):
    def split(control, trial):
        variants = [{"key": "control", "weight": control}, {"key": "trial", "content": "Try", "weight": trial}]
        return {"headline": headline(variants=variants)}

    shop = open_shop(split(1, 99))
    before = [shop.client(SERVER).get("/", carrying(number)).variant for number in range(10)]
    assert shop.total("visitors") == 10
    shop = open_shop(split(99, 1))
    assert [shop.client(SERVER).get("/", carrying(number)).variant for number in range(10)] == before


def test_a_login_joins_the_visitor_to_their_user(open_shop):
    shop = open_shop({"headline": headline()}, user_id=lambda request: request.headers.get("x-user"))
    for number in range(10):
        shop.client(SERVER).get("/", carrying(number))
    assert shop.total("visitors") == 10
    for number in [*range(10)] * 2:
        shop.client(SERVER).get("/", carrying(number) | {"x-user": str(number)})
    assert shop.total("visitors") == 10


def test_an_unusable_id_is_named_once(open_shop, caplog):
    shop = open_shop({"headline": headline()})
    server = shop.client(SERVER)
    for value in ("undefined", "1"):
        server.get("/", {"x-cachely-visitor": value})
    assert shop.total("visitors") == 1
    assert caplog.text.count("x-cachely-visitor was") == 1


def test_responses_name_each_experiment_by_its_key(open_shop):
    shop = open_shop({"headline": headline(), "offer": headline(), "other": headline(route="/other")})
    ids = {key: shop.api.get(f"/experiments/{key}")["id"].removeprefix("exp_") for key in ("headline", "offer")}
    one, both = shop.browser().get("/other"), shop.browser().get()
    assert one.headers["x-cachely-experiment-key"] == "other"
    assert "x-cachely-experiment-keys" not in one.headers
    assert both.headers["x-cachely-experiment-key"] == "headline"
    assert both.headers["x-cachely-experiment-keys"] == f"{ids['headline']}:headline,{ids['offer']}:offer"
    exposed = both.headers["access-control-expose-headers"].split(", ")
    assert {"x-cachely-experiment-key", "x-cachely-experiment-keys"} <= set(exposed)
