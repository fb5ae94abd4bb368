"""uvicorn starlette_app:app"""

from pathlib import Path

from starlette.applications import Starlette
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, JSONResponse, Response
from starlette.routing import Route

from experiment_middleware import ASGIMiddleware, Experiments

HERE = Path(__file__).parent
experiments = Experiments(config=HERE / "experiments.toml")


async def home(request: Request) -> Response:
    return FileResponse(HERE / "home.html")


async def welcome(request: Request) -> Response:
    return HTMLResponse("<p>Thanks for signing up.</p>")


async def price(request: Request) -> Response:
    return JSONResponse({"price": experiments.variant("price").content})


async def buy(request: Request) -> Response:
    experiments.track("purchase", value=experiments.variant("price").content)
    return JSONResponse({"ok": True})


app = Starlette(
    routes=[Route("/", home), Route("/welcome", welcome), Route("/price", price), Route("/buy", buy, methods=["POST"])]
)
app.add_middleware(ASGIMiddleware, experiments=experiments)
