"""An OpenAI-compatible server on loopback that answers by a script."""

import json
import threading
import time
from contextlib import contextmanager

from werkzeug.wrappers import Request, Response

from .processes import server_thread


def completion(text, finish_reason="stop", refusal=None):
    choice = {
        "index": 0,
        "finish_reason": finish_reason,
        "message": {"role": "assistant", "content": text, "refusal": refusal},
    }
    usage = {"prompt_tokens": 30, "completion_tokens": 7, "total_tokens": 37}
    return Response(
        json.dumps({"id": "1", "object": "chat.completion", "choices": [choice], "usage": usage}),
        mimetype="application/json",
    )


def shout(text):
    """Capitals, outside the marks."""
    return text.upper().replace("<T", "<t").replace("</T", "</t")


class ModelServer:
    """`script` holds the next answers: texts or responses. After them it shouts the text back."""

    def __init__(self):
        self.script, self.requests, self.times = [], [], []
        self.answering = threading.Event()
        self.answering.set()

    @property
    def texts(self):
        return [request["messages"][1]["content"] for request in self.requests]

    def __call__(self, environ, start_response):
        request = Request(environ)
        self.times.append(time.time())
        self.requests.append(request.json | {"authorization": request.headers["authorization"]})
        answer = self.script.pop(0) if self.script else shout(self.texts[-1])
        self.answering.wait(30)
        return (completion(answer) if isinstance(answer, str) else answer)(environ, start_response)


@contextmanager
def model_server():
    server = ModelServer()
    with server_thread("wsgi", server) as url:
        server.options = {"ai_base_url": f"{url}/v1", "ai_model": "scripted"}
        server.environment = {f"EXPERIMENTS_{name.upper()}": value for name, value in server.options.items()}
        yield server
        server.answering.set()
