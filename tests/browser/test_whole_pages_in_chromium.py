import pytest

from tests.support.clients import Page
from tests.support.processes import eventually
from tests.support.whole_pages import KINDS, always_b

NEW = '<!doctype html><title>Plans</title><h1>Redesign</h1><a class="buy" href="/basket">Buy</a>'
HOME = """<!doctype html><title>Shop</title><a href="/pricing">Prices</a>
<script type="speculationrules">{"prefetch": [{"urls": ["/pricing"]}]}</script>"""


@pytest.mark.parametrize("kind", KINDS)
def test_a_click_on_the_other_page_converts(open_shop, serve, tab, kind):
    shop = open_shop({"offer": always_b(kind, goal_click="a.buy")})
    shop.pages["/pricing-new"] = Page(NEW)
    url = serve(shop)
    tab.goto(f"{url}/pricing?ref=ad#plans")
    address = "/pricing" if kind == "path" else "/pricing-new"
    assert (tab.inner_text("h1"), tab.url) == ("Redesign", f"{url}{address}?ref=ad#plans")
    tab.click("a.buy")
    eventually(lambda: shop.total("converters", "offer"))
    assert (shop.total("visitors", "offer"), shop.total("exposures", "offer")) == (1, 1)
    shop.api.post("/experiments/offer/complete")
    tab.goto(f"{url}/pricing?ref=ad")
    assert tab.inner_text("h1") == "Original"


@pytest.mark.parametrize("kind", KINDS)
def test_a_prefetched_page_counts_when_it_is_opened(open_shop, serve, tab, kind):
    shop = open_shop({"offer": always_b(kind)})
    shop.pages |= {"/": Page(HOME), "/pricing-new": Page(NEW)}
    tab.goto(serve(shop))
    eventually(lambda: any(seen.path == "/pricing-new" for seen in shop.host.seen))
    assert shop.total("visitors", "offer") == 0
    tab.click("a")
    tab.wait_for_selector("a.buy")
    eventually(lambda: shop.total("visitors", "offer"))
    assert shop.column("exposures", "offer") == {"control": 0, "b": 1}
