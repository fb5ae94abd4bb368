"""A person at the reporting pages, without a browser: keeps cookies, and sends forms as they are filled in."""

from urllib.parse import urlencode

from selectolax.lexbor import LexborHTMLParser

from .shop import ADMIN_KEY

MOUNT = "/_experiments"


def tree(answer):
    return LexborHTMLParser(answer.text)


def words(answer, selector="main"):
    return " ".join(" ".join(node.text(separator=" ") for node in tree(answer).css(selector)).split())


def values(form):
    found = {}
    for node in form.css("input, textarea, select"):
        attributes = node.attributes
        if node.tag == "select":
            option = node.css_first("option[selected]") or node.css_first("option")
            found[attributes["name"]] = option.attributes["value"] or ""
        elif attributes.get("type") != "checkbox" or "checked" in attributes:
            plain = "on" if attributes.get("type") == "checkbox" else attributes.get("value") or ""
            found[attributes["name"]] = node.text() if node.tag == "textarea" else plain
    return found


class Reader:
    def __init__(self, shop, headers=None):
        self.client, self.base, self.cookies = shop.client(headers), shop.prefix + MOUNT, {}

    def request(self, method, path, body=None, headers=None):
        cookies = {"cookie": "; ".join(f"{name}={value}" for name, value in self.cookies.items())}
        answer = self.client.request(method, MOUNT + path, cookies | (headers or {}), body)
        for line in answer.headers.getlist("set-cookie"):
            name, _, value = line.partition(";")[0].partition("=")
            self.cookies[name] = value
        if answer.status == 303:
            assert answer.headers["location"].startswith(self.base)
            return self.get(answer.headers["location"].removeprefix(self.base))
        return answer

    def get(self, path, status=200):
        answer = self.request("GET", path)
        assert answer.status == status, words(answer)
        return answer

    def submit(self, page, status=200, /, action="", headers=None, **typed):
        """`page` is a path or an answer. `action` picks the form by the end of its address."""
        page = self.get(page) if isinstance(page, str) else page
        form = tree(page).css_first(f'form[action$="{action}"]' if action else "main form[method=post]")
        path = form.attributes["action"].removeprefix(self.base)
        answer = self.request("POST", path, urlencode(values(form) | typed).encode(), headers)
        assert answer.status == status, words(answer)
        return answer

    def sign_in(self, key=ADMIN_KEY):
        self.submit("/sign-in", key=key)
        return self
