"""The visual editor without a browser: what its script asks of the server."""

import gzip
import json
from base64 import b64encode

from selectolax.lexbor import LexborHTMLParser

from .clients import HTML
from .reader import tree

NUMBER = "data-xm-element"


def sent(page, content_type=HTML, **more):
    body = page.encode() if isinstance(page, str) else page
    return {"body": b64encode(gzip.compress(body)).decode(), "contentType": content_type, **more}


class Editing:
    def __init__(self, reader, page, query=""):
        self.reader, self.page = reader, page if isinstance(page, dict) else sent(page)
        self.setup = json.loads(tree(reader.get(f"/editor?{query}")).body.attributes["data-setup"])
        self.state = self.setup["state"]
        self.draft = self.state["draft"]
        self.draft["route"] = self.draft["route"] or ["/"]

    def ask(self, name, status=200, /, **body):
        answer = self.reader.request("POST", f"/editor/{name}", body, {"x-form-token": self.setup["token"]})
        assert answer.status == status, answer.text
        return answer.json if status == 200 else answer.json["error"]

    def preview(self, status=200, /, **more):
        answer = self.ask(
            "preview", status, **{"draft": self.draft, "variant": 1, "page": self.page, "path": "/"} | more
        )
        self.draft = answer["draft"] if status == 200 else self.draft
        return answer

    def number(self, selector):
        """Of the element that a person would point at."""
        return int(LexborHTMLParser(self.preview()["html"]).css_first(selector).attributes[NUMBER])

    def change(self, selector, **rule):
        """Returns the selector that the server chose."""
        element = self.number(selector)
        self.draft["variants"][1]["changes"].append({"element": element, "rule": rule})
        return self.preview()["changes"][-1]["change"]["rule"]["select"]

    def save(self, status=200, action="save"):
        answer = self.ask(action, status, draft=self.draft)
        if status == 200:
            self.state, self.draft = answer, answer["draft"]
        return answer

    def start(self, status=200):
        return self.save(status, "start")
