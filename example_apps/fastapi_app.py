"""uvicorn fastapi_app:app"""

from pathlib import Path

from fastapi import FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import HTMLResponse

from experiment_middleware import ASGIMiddleware, Experiments

HERE = Path(__file__).parent
experiments = Experiments(config=HERE / "experiments.toml")

app = FastAPI()
app.add_middleware(GZipMiddleware, minimum_size=100)
app.add_middleware(ASGIMiddleware, experiments=experiments)


@app.get("/", response_class=HTMLResponse)
def home() -> str:
    return (HERE / "home.html").read_text()


@app.get("/welcome", response_class=HTMLResponse)
def welcome() -> str:
    return "<p>Thanks for signing up.</p>"


@app.get("/price")
def price() -> dict[str, int]:
    return {"price": experiments.variant("price").content}


@app.post("/buy")
async def buy() -> dict[str, bool]:
    experiments.track("purchase", value=experiments.variant("price").content)
    return {"ok": True}
