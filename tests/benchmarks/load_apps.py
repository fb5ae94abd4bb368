"""Hosts whose page takes about a millisecond. With LOAD_WITH_EXPERIMENTS set, it is under an experiment."""

import os

from fastapi import FastAPI
from fastapi.responses import HTMLResponse
from flask import Flask
from jinja2 import Template

from experiment_middleware import ASGIMiddleware, Experiments, WSGIMiddleware

PAGE = Template(
    "<!doctype html><title>Shop</title><h1>Welcome</h1><p>{{ items | map('string') | map('length') | sum }}</p>"
    "{% for item in items[:40] %}<p><a href='/item/{{ item }}'>Item {{ item }}</a></p>{% endfor %}"
)
ITEMS = list(range(int(os.environ["LOAD_ITEMS"])))

flask, fastapi = Flask(__name__), FastAPI()


@flask.get("/")
def flask_page():
    return PAGE.render(items=ITEMS)


@fastapi.get("/", response_class=HTMLResponse)
async def fastapi_page():
    return PAGE.render(items=ITEMS)


if os.environ.get("LOAD_WITH_EXPERIMENTS"):
    variants = [{"key": "control"}, {"key": "b", "content": "Hello"}]
    experiments = Experiments({"experiments": {"headline": {"route": "/", "select": "h1", "variants": variants}}})
    flask.wsgi_app = WSGIMiddleware(flask.wsgi_app, experiments)
    fastapi.add_middleware(ASGIMiddleware, experiments=experiments)
