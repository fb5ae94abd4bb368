"""Variants that are other pages of the upstream."""

from tests.support.whole_pages import always_b


def test_a_path_is_asked_of_the_upstream_and_a_redirect_is_not(open_proxy, upstream):
    experiments = {kind: always_b(kind, "/nové/*", route=f"/{kind}/*") for kind in ("path", "redirect")}
    proxy, agent = open_proxy(experiments, url=f"{upstream.url}/cms"), ("user-agent", "Firefox")
    assert proxy.ask("/path/a%20b?ref=ad", agent).status == 200
    assert proxy.ask("/redirect/a%20b?ref=ad", agent).headers["location"] == "/nov%C3%A9/a%20b?ref=ad"
    assert [seen.target for seen in upstream.seen] == ["/cms/nov%C3%A9/a%20b?ref=ad"]
    assert proxy.column("visitors", "path") == proxy.column("visitors", "redirect") == {"control": 0, "b": 1}
