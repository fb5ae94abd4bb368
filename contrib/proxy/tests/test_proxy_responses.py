"""What the client gets: headers, links and CORS."""

import json

import pytest
from experiment_middleware_proxy import Upstream
from experiment_middleware_proxy.links import Links, undecided_from
from hypothesis import given
from hypothesis import strategies as st

from tests.support.shop import EVENTS, headline
from tests.support.wire import HTML, JSON, replying

ORIGIN = ("origin", "https://site.test")


def test_headers_come_back_but_for_the_hops_and_ours(open_proxy, upstream):
    cookies = ["a=1; Expires=Wed, 21 Oct 2099 07:28:00 GMT", "b=2; HttpOnly", "a=1"]
    hop = [("Connection", "X-Secret"), ("x-secret", "1"), ("keep-alive", "timeout=5"), ("alt-svc", 'h3=":443"')]
    forged = [("x-cachely-variant-key", "forged"), ("set-cookie", "xm_session=1")]
    kept = [*(("Set-Cookie", line) for line in cookies), ("x-many", "1"), ("x-many", "caf\xe9")]
    upstream.answer = replying(b"<h1>Hi</h1>", HTML, *hop, *forged, *kept)
    proxy = open_proxy({"headline": headline(0, 1)})
    for target, variant in (("/", ["trial"]), ("/other", None)):
        headers = proxy.ask(target).headers
        assert [line for line in headers.get_all("set-cookie") if not line.startswith("xm=")] == cookies
        assert (headers.get_all("x-many"), headers.get_all("x-cachely-variant-key")) == (["1", "caf\xe9"], variant)
        assert [name for name, _ in hop if name in headers] == []


def test_answers_without_a_body_keep_the_connection_in_step(proxy, upstream):
    for status in (204, 304):
        upstream.answer = lambda asked, status=status: asked.start(JSON, ("etag", '"a"'), status=status)
        answer = proxy.ask()
        assert (answer.status, answer.headers["etag"], answer.headers["transfer-encoding"]) == (status, '"a"', None)
    upstream.answer = lambda asked: asked.start(("content-length", "9"), status=304)
    assert proxy.ask().status == 304
    upstream.answer = replying(b"12345", HTML)
    assert (proxy.ask(method="HEAD").headers["content-length"], proxy.ask().body) == ("5", b"12345")
    assert len({seen.port for seen in upstream.seen}) == 1


def test_ranges_and_errors_pass(proxy, upstream):
    part = b'{"next":"%b/' % upstream.url.encode()
    for status, body in ((206, part), (404, b"{not json"), (503, b"")):
        upstream.answer = replying(body, JSON, ("content-range", "bytes 0-9/99"), status=status)
        answer = proxy.ask("/", ("range", "bytes=0-9"))
        assert (answer.status, answer.body, upstream.seen[-1].headers["range"]) == (status, body, "bytes=0-9")


@pytest.mark.parametrize(("base", "root"), [("", ""), ("/v1", ""), ("", "/cms"), ("/v1", "/cms")])
def test_links_in_headers_lead_back(open_proxy, upstream, base, root):
    public, own = f"https://www.test{root}", upstream.url + base
    proxy = open_proxy(url=own, public_url=public)
    moved = {
        f"{own}/a%2Fb?c=d#e": f"{public}/a%2Fb?c=d#e",
        own: public,
        f"{own.removeprefix('http:')}/a": f"{public}/a",
    }
    moved[f"{base}/a"] = f"{public}/a" if base or root else "/a"
    others = ["a/b", f"{upstream.url}0/a", f"{upstream.url}@a.test/", f"https://a.test/?to={own}/a", "//a.test/"]
    for given_link, wanted in (moved | dict(zip(others, others, strict=True))).items():
        links = {"location": "{}", "content-location": "{}", "link": '<{0}>; rel="next", <{0}>', "refresh": "0; url={}"}
        upstream.answer = replying(b"", *((name, text.format(given_link)) for name, text in links.items()), status=302)
        headers = proxy.ask(f"{root}/from").headers
        assert {name: headers[name] for name in links} == {name: text.format(wanted) for name, text in links.items()}
    assert upstream.seen[0].target == f"{base}/from"


def test_the_upstreams_cookies_fit_the_proxys_address(open_proxy, upstream):
    lines = {"a=1; Domain=cms.test; Path=/v1/a": "a=1; Path=/cms/a", "b=1; domain=.shop.test; Path=/": None}
    upstream.answer = replying(b"", *(("set-cookie", line) for line in lines))
    proxy = open_proxy(url=f"{upstream.url}/v1", public_url="https://www.shop.test/cms")
    assert proxy.ask().headers.get_all("set-cookie") == [new or old for old, new in lines.items()]


def test_paging_links_lead_back_and_content_stays(open_proxy, upstream):
    def document(origin, root):
        paging = dict.fromkeys(("next_page", "prev_page", "previous", "@odata.nextLink"), f"{origin}/a?page=2")
        more = {"links": {"next": {"href": f"{origin}/a"}, "last": f"{root}/a?page=9"}, "prev": None}
        content = {
            "url": f"{upstream.url}/a.png",
            "next": "/step-2",
            "text": f'"next":"{upstream.url}/"',
            "price": 1.10,
        }
        return paging | more | {"data": content}

    proxy = open_proxy(public_url="https://www.test/cms")
    text = json.dumps(document(upstream.url, ""), indent=1)
    for spelt in (text, text.replace("/", "\\/"), text.replace("/", "\\u002F")):
        upstream.answer = replying(spelt.encode(), JSON, ("content-md5", "stale"))
        answer = proxy.ask()
        assert answer.json == document("https://www.test/cms", "https://www.test/cms")
        assert "content-md5" not in answer.headers


def test_both_hosts_of_a_prismic_repository_are_the_upstream():
    links = Links(Upstream("https://repo.cdn.prismic.io", None))
    hosts = {"repo.prismic.io": "p.test", "repo.cdn.prismic.io:443": "p.test", "other.prismic.io": "other.prismic.io"}
    for host, wanted in hosts.items():
        text = links.in_json(f'{{"next_page":"https://{host}/a"}}'.encode(), "https://p.test")
        assert json.loads(text) == {"next_page": f"https://{wanted}/a"}


_TEXT = st.sampled_from(["http://cms.test/a,b", "http://cms.test", "/a?b", "/a", '"}', "http://cms.testing"])
_KEYS = st.sampled_from(["next", "href", "next_page", "a"])
_VALUES = st.recursive(_TEXT, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_KEYS, inner), max_leaves=8)


@given(_VALUES, st.sampled_from([None, 1]), st.integers(1, 20))
def test_links_are_found_however_the_body_is_cut(value, indent, size):
    links, text = Links(Upstream("http://cms.test", None)), json.dumps(value, indent=indent).encode()
    sent = held = b""
    for start in range(0, len(text), size):
        held += text[start : start + size]
        cut = undecided_from(held)
        sent, held = sent + links.in_json(held[:cut], "https://p.test/a"), held[cut:]
    assert sent + links.in_json(held, "https://p.test/a") == links.in_json(text, "https://p.test/a")


def preflight(proxy, names, target="/", origin=ORIGIN):
    asked = ("access-control-request-method", "POST"), ("access-control-request-headers", names)
    return proxy.ask(target, origin, *asked, method="OPTIONS")


def test_another_origin_may_send_our_headers_and_read_them(open_proxy, upstream):
    upstream.answer = replying(b"{}", JSON, ("access-control-expose-headers", "x-total"))
    proxy = open_proxy({"headline": headline()})
    for target in ("/", EVENTS):
        answer = preflight(proxy, "content-type,x-cachely-visitor", target)
        assert (answer.status, answer.headers["access-control-allow-origin"]) == (204, "*")
        assert answer.headers["access-control-allow-headers"] == "content-type,x-cachely-visitor"
        assert "access-control-allow-credentials" not in answer.headers
    assert upstream.seen == []
    headers = proxy.ask("/", ORIGIN).headers
    (exposed,) = headers.get_all("access-control-expose-headers")
    assert {"x-total", *(name for name in headers if name.startswith("x-cachely-"))} <= set(exposed.split(", "))
    assert headers.get_all("access-control-allow-origin") == ["*"]
    assert "access-control-allow-origin" not in proxy.ask("/_experiments/api/experiments", ORIGIN).headers
    assert "access-control-allow-origin" not in preflight(proxy, "x-api-key", "/_experiments/api/experiments").headers


def test_an_upstreams_own_policy_stands(proxy, upstream):
    allowing = [("access-control-allow-origin", ORIGIN[1]), ("access-control-allow-credentials", "true")]
    for policy, origins in ((allowing, [ORIGIN[1]]), ([("vary", "Origin")], None), ([], ["*"])):
        upstream.answer = replying(b"text", *policy)
        for answer in (preflight(proxy, "content-type"), proxy.ask("/", ORIGIN)):
            assert answer.headers.get_all("access-control-allow-origin") == origins


def test_only_the_named_origins_are_allowed(open_proxy):
    proxy, other = open_proxy(allow_origins=["HTTPS://site.test/"]), ("origin", "https://other.test")
    assert preflight(proxy, "x-cachely-tenant").headers["access-control-allow-origin"] == ORIGIN[1]
    assert preflight(proxy, "x-cachely-tenant", origin=other).json["type"] == "origin_not_allowed"
    for origin, allowed in ((ORIGIN, ORIGIN[1]), (other, None)):
        headers = proxy.ask("/", origin).headers
        assert (headers["access-control-allow-origin"], headers["vary"]) == (allowed, "Origin")
