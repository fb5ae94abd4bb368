"""Experiments whose variant is another page, and a browser's way through them."""

from .clients import PAGE, Page

NEW = PAGE.replace("Original", "Redesign")
KINDS = ("path", "redirect")


def offer(kind, target="/pricing-new", control=1, b=1, **more):
    variants = [{"key": "control", "weight": control}, {"key": "b", "weight": b, kind: target}]
    return {"route": "/pricing", "goal": "buy", "goal_route": "/thanks", "variants": variants, **more}


def always_b(kind, target="/pricing-new", **more):
    return offer(kind, target, control=0, **more)


def with_redesign(shop):
    shop.pages["/pricing-new"] = Page(NEW)
    return shop


def follow(client, url, prefix, headers=None):
    """The last answer."""
    for _ in range(5):
        answer = client.get(url, headers)
        if answer.status not in (301, 302, 307, 308):
            return answer
        url = answer.headers["location"].removeprefix("http://shop.test").removeprefix(prefix)
    raise AssertionError("it loops")
