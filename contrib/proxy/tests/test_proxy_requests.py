"""Where a request goes, and what the upstream is told."""

import pytest
from experiment_middleware_proxy import Proxy, Upstream

from experiment_middleware import ConfigError
from experiment_middleware.extension import Principal
from tests.support.shop import ADMIN_KEY, headline
from tests.support.wire import HTML, ask, connect, replying, response, sending


@pytest.mark.parametrize("base", ["", "/cms/v1"])
def test_the_target_arrives_as_it_was_spelt(open_proxy, upstream, base):
    proxy = open_proxy(url=f"{upstream.url}{base}/")
    targets = ["/", "/a%2Fb/%2f%41%25", "/caf%C3%A9/%E9", "//a///b/", "/a;b=c/./d", "/a+b%20c", "/%zz", "/a..b/..c"]
    targets += ['/?q=[[at(a,"b")]]&q=%5B&e&=&a+b%2B', "/?next=//a/../b", "/api/tenants/a", "/_experimentsx"]
    assert {proxy.ask(target).status for target in targets} == {200}
    assert [seen.target for seen in upstream.seen] == [base + target for target in targets]


def test_every_method_arrives_with_its_body(proxy, upstream):
    methods = ["GET", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "PROPFIND"]
    for method in methods:
        assert proxy.ask(method=method, body=b"\0\xff\r\n").body == b"\0\xff\r\n"
    assert [(seen.method, seen.headers["content-length"]) for seen in upstream.seen] == [(m, "4") for m in methods]


@pytest.mark.parametrize("parser", [{}, {"http": "h11"}], ids=["own", "h11"])
def test_nothing_steers_it_elsewhere(serve, upstream, elsewhere, monkeypatch, parser):
    for name in ("HTTP_PROXY", "http_proxy", "ALL_PROXY"):
        monkeypatch.setenv(name, elsewhere.url)
    url, host = serve(Proxy(Upstream(upstream.url, None)), **parser), elsewhere.host
    targets = [f"http://{host}/a", f"http://{host}", f"//{host}/a", f"/\\{host}", f"/@{host}", f"@{host}", f":1@{host}"]
    assert {ask(url, target).status for target in (*targets, f"/%2F{host}", f"/http://{host}", "*")} == {200, 400}
    assert ask(url, host, method="CONNECT").status == 400
    for name in ("host", "x-forwarded-host", "x-original-url", "x-rewrite-url", "proxy", "x-cachely-upstream"):
        assert ask(url, "/", (name, host)).status == 200
        assert host not in str(upstream.seen[-1].headers) or name == "host"
    assert ask(url, "/", ("host", f"a@{host}")).status == 400
    upstream.answer = replying(b"", ("location", elsewhere.url), status=307)
    assert ask(url).headers["location"] == elsewhere.url
    assert {seen.headers["host"] for seen in upstream.seen} == {upstream.url.removeprefix("http://")}
    assert elsewhere.seen == []


def test_no_path_leaves_the_upstreams_own(open_proxy, upstream):
    proxy = open_proxy(url=f"{upstream.url}/public")
    for target in ("/../a", "/..", "/a/%2e%2E/%2e./a", "/..%2fa", "/%252e%252e/a", "/..\\a", "/..;/a", "/..?a"):
        assert "`..`" in proxy.ask(target).json["message"]
    assert upstream.seen == []


def test_hop_by_hop_headers_go_and_the_others_stay(proxy, upstream):
    hop = [("Connection", "X-Secret, x-forwarded-for"), ("connection", "x-other"), ("x-secret", "1"), ("X-Other", "1")]
    hop += [("keep-alive", "timeout=5"), ("te", "trailers"), ("proxy-authorization", "Basic YTpi"), ("trailer", "a")]
    kept = [("x-many", "1"), ("x-many", "2"), ("authorization", "Token theirs"), ("x-api-key", "theirs")]
    kept += [("x-name", "café".encode().decode("latin-1")), ("if-none-match", '"a"'), ("x-empty", "")]
    proxy.ask("/", *hop, *kept)
    added = {"host", "x-forwarded-for", "x-forwarded-proto", "x-forwarded-host", "cdn-loop"}
    headers = upstream.seen[0].headers
    assert [header for header in headers.items() if header[0].lower() not in added] == kept
    assert all(name in headers for name in added)


FORGED = [("x-forwarded-for", "192.0.2.1, 192.0.2.2"), ("x-forwarded-proto", "https"), ("x-forwarded-host", "a.test")]
FORGED += [("X_Forwarded_For", "192.0.2.3"), ("x-real-ip", "192.0.2.4"), ("forwarded", "for=192.0.2.5")]
FORGED += [("x-forwarded-prefix", "/a"), ("x-forwarded-ssl", "on"), ("host", "shop.test:81")]


@pytest.mark.parametrize(
    ("options", "told"),
    [
        ({}, {}),
        (
            {"settings": {"client_ip_header": "x-forwarded-for"}},
            {"x-forwarded-for": "192.0.2.1, 192.0.2.2, 127.0.0.1", "x-forwarded-proto": "https"},
        ),
        (
            {"public_url": "https://www.test/shop/"},
            {"x-forwarded-proto": "https", "x-forwarded-host": "www.test", "x-forwarded-prefix": "/shop"},
        ),
    ],
    ids=["alone", "behind another", "public URL"],
)
def test_the_upstream_is_told_only_what_can_be_believed(open_proxy, upstream, options, told):
    open_proxy(**options).ask("/", *FORGED)
    usual = {"x-forwarded-for": "127.0.0.1", "x-forwarded-proto": "http", "x-forwarded-host": "shop.test:81"}
    rest = [header for header in upstream.seen[0].headers.items() if header[0].lower() not in ("host", "cdn-loop")]
    assert sorted(rest) == sorted((usual | told).items())


def test_the_visitors_host_can_be_kept(open_proxy, upstream):
    open_proxy(keep_host=True).ask("/", ("host", "shop.test"))
    assert upstream.seen[0].headers.get_all("host") == ["shop.test"]


@pytest.mark.parametrize("name", ["xm", "ab"])
def test_our_cookies_stay_here(open_proxy, upstream, name):
    proxy, own = open_proxy(settings={"cookie_name": name}), "cachely_visitor=1; cachely_assignments=2"
    cases = {
        (f"{name}=1",): None,
        (f'a="b c"; {name}=1; {name}x=2;x{name}=3; {name}_deferred=4',): f'a="b c"; {name}x=2;x{name}=3',
        (f"{name}=1; {name}=2", "xm_session=1; a=b,c; xm_csrf=1", "xm_editor=1; z"): "a=b,c; z",
        (f"a=1, {name}=2",): "a=1",
        (own,): own,
    }
    for lines, passed in cases.items():
        proxy.ask("/", *(("cookie", line) for line in lines))
        assert upstream.seen[-1].headers.get_all("cookie") == (passed and [passed])
    proxy.ask("/", ("cookie", f"{own}; a=1"), ("x-cachely-tenant", "default"))
    assert upstream.seen[-1].headers["cookie"] == "a=1"


def test_our_keys_and_headers_stay_here(proxy, upstream):
    _, key = proxy.experiments.services.access.create_key(Principal("default", "admin", "test"), "a", "viewer")
    for secret in (key, ADMIN_KEY):
        proxy.ask("/", ("authorization", f"bearer  {secret}"), ("x-api-key", secret))
    proxy.ask("/", ("x-cachely-visitor", "v" * 20), ("x-cachely-tenant", "default"), ("x-experiments-editor", "1"))
    assert [len(seen.headers) for seen in upstream.seen] == [5] * 3  # Host, X-Forwarded-* and CDN-Loop


def test_one_visitors_cookie_is_not_kept_for_the_next(proxy, upstream):
    upstream.answer = replying(b"", ("set-cookie", "session=1"))
    proxy.ask(), proxy.ask()
    assert upstream.seen[1].headers["cookie"] is None


def test_each_tenant_has_its_upstream_and_its_experiments(serve, open_experiments, upstream, elsewhere):
    upstream.answer, elsewhere.answer = replying(b"<h1>Acme</h1>", HTML), replying(b"<h1>Bolt</h1>", HTML)
    acme = Upstream(upstream.url, open_experiments({"headline": headline(0, 1)}, tenant="acme"))
    bolt = Upstream(elsewhere.url, open_experiments(tenant="bolt"), public_url="https://www.b.test")
    url = serve(Proxy(acme, bolt))
    for headers in ([("x-cachely-tenant", "acme"), ("host", "www.b.test")], [("host", "ACME.example.test:80")]):
        assert b"Free trial" in ask(url, "/", *headers).body
    for header in (("x-cachely-tenant", "bolt"), ("host", "www.b.test"), ("host", "bolt")):
        answer = ask(url, "/", header, ("x-forwarded-host", "acme"))
        assert (answer.body, answer.headers["vary"]) == (b"<h1>Bolt</h1>", "x-cachely-tenant")
    for header in (("x-cachely-tenant", elsewhere.url), ("host", "other.test")):
        assert ask(url, "/", header).json["type"] == "unknown_tenant"
    assert (len(upstream.seen), len(elsewhere.seen)) == (2, 3)
    assert ask(url, "/_experiments/tracker.js").status == 200


@pytest.mark.parametrize("root", ["", "/shop"])
def test_a_variant_can_be_another_page_of_the_upstream(open_proxy, upstream, root):
    def whole_page(route, **variant):
        return {"route": route, "variants": [{"key": "control", "weight": 0}, {"key": "b", **variant}]}

    upstream.answer = lambda asked: asked.reply(asked.target.encode(), ("content-type", "text/plain"))
    config = {"headline": whole_page("/blog/*", path="/new/*"), "moved": whole_page("/old", redirect="/new")}
    proxy = open_proxy(config, url=f"{upstream.url}/v1", public_url=f"https://www.test{root}")
    assert proxy.ask(f"{root}/blog/a%20b?ref=ad").body == b"/v1/new/a%20b?ref=ad"
    assert proxy.ask(f"{root}/old?ref=ad").headers["location"] == f"{root}/new?ref=ad"
    assert (len(upstream.seen), proxy.column("visitors", "moved")) == (1, {"control": 0, "b": 1})


def test_a_wrong_tenant_is_told_the_only_one(proxy):
    answer = proxy.ask("/", ("x-cachely-tenant", "acme"))
    assert (answer.status, answer.headers["access-control-allow-origin"]) == (400, "*")
    assert "no tenant 'acme'; it serves 'default'" in answer.json["message"]


def test_upgrades_are_refused_by_name(proxy, upstream, serve):
    without_websockets = serve(Proxy(Upstream(upstream.url, None)), ws="none")
    answer = ask(without_websockets, "/", ("connection", "Upgrade"), ("upgrade", "WebSocket"))
    assert (answer.status, "WebSockets" in answer.json["message"]) == (501, True)
    h2c = ("connection", "Upgrade, HTTP2-Settings"), ("upgrade", "h2c"), ("http2-settings", "AAMAAABk")
    assert proxy.ask("/", *h2c, method="POST", body=b"a").status == 501
    assert proxy.ask("/", *h2c).status == 200
    assert [(seen.method, seen.headers["upgrade"]) for seen in upstream.seen] == [("GET", None)]


def test_a_requests_head_has_a_size_and_a_deadline(serve, upstream):
    url = serve(Proxy(Upstream(upstream.url, None)))
    assert ask(url, "/", ("cookie", "a" * 60_000), method="POST", body=b"b" * 100_000).body == b"b" * 100_000
    with sending(url, "/", ("cookie", "a" * 66_000)) as connection, response(connection) as answer:
        assert (answer.status, b"64 KB" in answer.read()) == (400, True)
    url = serve(Proxy(Upstream(upstream.url, None)), timeout_keep_alive=0.1)
    for sent in (b"", b"GET / HTTP/1.1\r\nhost"):
        with connect(url) as connection:
            connection.sendall(sent)
            assert connection.recv(1) == b""


@pytest.mark.parametrize("url", ["", "a.test", "ftp://a.test", "http://", "http://me:secret@a.test", "http://a.test?b"])
def test_a_bad_upstream_is_refused(url):
    with pytest.raises(ConfigError, match="must be a URL") as caught:
        Upstream(url, None)
    assert "secret" not in str(caught.value)
