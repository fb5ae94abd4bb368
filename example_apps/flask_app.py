"""gunicorn flask_app:app"""

from pathlib import Path

from flask import Flask, Response, send_file

from experiment_middleware import Experiments, WSGIMiddleware

HERE = Path(__file__).parent
experiments = Experiments(config=HERE / "experiments.toml")

app = Flask(__name__)
app.wsgi_app = WSGIMiddleware(app.wsgi_app, experiments)


@app.get("/")
def home() -> Response:
    return send_file(HERE / "home.html")


@app.get("/welcome")
def welcome() -> str:
    return "<p>Thanks for signing up.</p>"


@app.get("/price")
def price() -> dict[str, int]:
    return {"price": experiments.variant("price").content}


@app.post("/buy")
def buy() -> dict[str, bool]:
    experiments.track("purchase", value=experiments.variant("price").content)
    return {"ok": True}
