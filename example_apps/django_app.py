"""gunicorn django_app:wsgi, or uvicorn django_app:asgi

In a project, the last two lines go in wsgi.py and asgi.py.
"""

import secrets
from pathlib import Path

from django.conf import settings
from django.core.asgi import get_asgi_application
from django.core.wsgi import get_wsgi_application
from django.http import HttpRequest, HttpResponse, JsonResponse
from django.urls import path

from experiment_middleware import ASGIMiddleware, Experiments, WSGIMiddleware

HERE = Path(__file__).parent
experiments = Experiments(config=HERE / "experiments.toml")

settings.configure(
    ROOT_URLCONF=__name__,
    ALLOWED_HOSTS=["127.0.0.1", "localhost"],
    SECRET_KEY=secrets.token_hex(),
    MIDDLEWARE=["django.middleware.http.ConditionalGetMiddleware", "django.middleware.common.CommonMiddleware"],
)


def home(request: HttpRequest) -> HttpResponse:
    return HttpResponse((HERE / "home.html").read_text())


def welcome(request: HttpRequest) -> HttpResponse:
    return HttpResponse("<p>Thanks for signing up.</p>")


def price(request: HttpRequest) -> HttpResponse:
    return JsonResponse({"price": experiments.variant("price").content})


async def buy(request: HttpRequest) -> HttpResponse:
    experiments.track("purchase", value=experiments.variant("price").content)
    return JsonResponse({"ok": True})


urlpatterns = [path("", home), path("welcome", welcome), path("price", price), path("buy", buy)]

wsgi = WSGIMiddleware(get_wsgi_application(), experiments)
asgi = ASGIMiddleware(get_asgi_application(), experiments)
