"""The shop: an ordinary Starlette application."""

from pathlib import Path
from typing import Any, NamedTuple

from starlette.applications import Starlette
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import RedirectResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.templating import Jinja2Templates

from ..asgi import ASGIMiddleware
from ..experiments import Experiments
from ..model.access import Principal
from ..reporting.signin import sign_in_path
from ..services.access import ADMIN_KEY

HERE = Path(__file__).parent
CONFIG = HERE / "experiments.toml"


class Coffee(NamedTuple):
    name: str
    origin: str
    notes: str
    price: float
    colour: str


COFFEES = {
    "daybreak": Coffee("Daybreak", "Ethiopia", "Peach, jasmine and lemon", 14.5, "#d9823b"),
    "harbour": Coffee("Harbour", "Colombia", "Red apple, caramel and cocoa", 12.0, "#2f6f73"),
    "ember": Coffee("Ember", "Sumatra", "Dark chocolate, cedar and spice", 13.0, "#8c3b32"),
}


class Shop:
    def __init__(self, experiments: Experiments) -> None:
        self._experiments = experiments
        self._templates = Jinja2Templates(HERE / "templates")
        self._templates.env.globals.update(experiments=experiments, coffees=COFFEES)

    def application(self) -> Starlette:
        app = Starlette(
            routes=[
                Route("/", self.home),
                Route("/coffee/{slug}", self.coffee),
                Route("/coffee/{slug}/buy", self.buy, methods=["POST"]),
                Route("/thanks", self.thanks),
                Route("/results", self.results),
                Route("/edit", self.edit),
                Route("/new-visitor", self.new_visitor, methods=["POST"]),
                Mount("/static", StaticFiles(directory=HERE / "static")),
            ]
        )
        app.add_middleware(ASGIMiddleware, experiments=self._experiments)
        return app

    def home(self, request: Request) -> Response:
        return self._page(request, "home.html")

    def coffee(self, request: Request) -> Response:
        coffee, bags = _coffee(request), self._experiments.variant("pack").content
        return self._page(request, "coffee.html", coffee=coffee, bags=bags, slug=request.path_params["slug"])

    def buy(self, request: Request) -> Response:
        coffee = _coffee(request)
        if self._experiments.variant("payment").key == "one-tap":
            raise HTTPException(500, "Paying in one tap is broken, which is why it was rolled back.")
        self._experiments.track("purchase", value=coffee.price * self._experiments.variant("pack").content)
        return RedirectResponse("/thanks", 303)

    def thanks(self, request: Request) -> Response:
        return self._page(request, "thanks.html")

    def results(self, request: Request) -> Response:
        return RedirectResponse(self.sign_in_path(), 303)

    def edit(self, request: Request) -> Response:
        return RedirectResponse(f"{self.sign_in_path()}&then=/editor", 303)

    def sign_in_path(self) -> str:
        services = self._experiments.services
        return services.settings.mount + sign_in_path(
            services, Principal(services.settings.home_tenant, "admin", ADMIN_KEY)
        )

    def new_visitor(self, request: Request) -> Response:
        response = RedirectResponse("/", 303)
        response.delete_cookie(self._experiments.settings.cookie_name)
        return response

    def _page(self, request: Request, name: str, **context: Any) -> Response:
        return self._templates.TemplateResponse(request, name, context)


def _coffee(request: Request) -> Coffee:
    if (coffee := COFFEES.get(request.path_params["slug"])) is None:
        raise HTTPException(404)
    return coffee
