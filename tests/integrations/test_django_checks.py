"""What `manage.py check` says of routes and of the order of middleware."""

import sys
from types import ModuleType

import pytest
from django.conf.urls.i18n import i18n_patterns
from django.core import checks
from django.core.handlers.wsgi import WSGIHandler
from django.test import override_settings
from django.urls import path, re_path
from django.utils.translation import gettext_lazy

from tests.integrations.django_site import OURS, page
from tests.support.shop import headline

PAGES = [path("", page), path("welcome/", page), path("bare", page), path("blog/<slug:slug>/", page)]
WAGTAIL = [re_path(r"^((?:[\w\-]+/)*)$", page)]
LANGUAGES = {"LANGUAGE_CODE": "en-us", "LANGUAGES": [("de", "German"), ("en", "English")]}


@pytest.fixture
def check(django_project, monkeypatch, request):
    def check(patterns, fields, **settings):
        urls = ModuleType(f"urls_{id(request)}")
        monkeypatch.setitem(sys.modules, urls.__name__, urls)
        options = {"config": {"experiments": {"a": headline(**fields)}}}
        with override_settings(ROOT_URLCONF=urls, EXPERIMENTS=options, **settings):
            urls.urlpatterns = patterns() if callable(patterns) else patterns
            return [
                (found.id[-4:], found.msg, found.hint) for found in checks.run_checks(tags=["experiment_middleware"])
            ]

    return check


@pytest.mark.parametrize(
    ("patterns", "fields", "fix"),
    [
        (PAGES, {"goal_route": "/welcome"}, 'goal_route = "/welcome/"'),
        (PAGES, {"goal_route": "POST /welcome"}, 'goal_route = "POST /welcome/"'),
        (WAGTAIL, {"goal_route": "/welcome"}, 'goal_route = "/welcome/"'),
        (PAGES, {"route": "/bare/"}, 'route = "/bare"'),
        (PAGES, {"route": "/blog/*"}, 'route = "/blog/*/"'),
        (PAGES, {"route": "/blog/<slug>"}, 'route = "/blog/<slug>/"'),
        (
            lambda: i18n_patterns(path(gettext_lazy("Yes"), page, name="yes")),
            {"route": "/Yes"},
            'route = ["/en/Yes", "/de/Ja"]',
        ),
        (lambda: i18n_patterns(*PAGES), {}, 'route = ["/en/", "/de/"]'),
        (lambda: i18n_patterns(*WAGTAIL), {"route": "/welcome"}, 'route = ["/en/welcome/", "/de/welcome/"]'),
        (lambda: i18n_patterns(*PAGES), {"route": "/blog/**"}, 'route = ["/en/blog/**", "/de/blog/**"]'),
        (lambda: i18n_patterns(*PAGES), {"route": "/de/welcome"}, 'route = "/de/welcome/"'),
        (lambda: i18n_patterns(*WAGTAIL), {"route": "/de/welcome"}, 'route = "/de/welcome/"'),
        (lambda: i18n_patterns(*PAGES, prefix_default_language=False), {"route": "/welcome"}, 'route = "/welcome/"'),
    ],
)
def test_the_route_that_django_serves_is_named(check, patterns, fields, fix):
    ((code, message, hint),) = check(patterns, fields, **LANGUAGES)
    assert (code, hint) == ("W003", f"Write {fix}.")
    assert f"experiments.a.{fix.split()[0]}" in message


def test_a_variants_target_is_checked_as_a_route_is(check):
    variants = [{"key": "a", "redirect": "https://other.test/x"}, {"key": "b", "path": "/welcome"}]
    found = check(PAGES, {"variants": [*variants, {"key": "c", "redirect": "/nothing?a=1"}]})
    assert [code for code, _, _ in found] == ["W003", "W004"]
    assert ("experiments.a.variants[1].path" in found[0][1], found[0][2]) == (True, 'Write path = "/welcome/".')


@pytest.mark.parametrize(
    ("patterns", "fields"),
    [
        (PAGES, {"goal_route": ["/welcome", "/welcome/"]}),
        (PAGES, {"route": ["*", "/blog/**", "/blog/*/", "/nothing/*"]}),
        (PAGES, {"route": "/welcome", "status": "completed"}),
        (WAGTAIL, {"route": "/blog/**"}),
        (lambda: i18n_patterns(*PAGES), {"route": ["/en/", "/de/"], "goal_route": "/*/welcome/"}),
        (lambda: i18n_patterns(*WAGTAIL), {"route": "/*/", "goal_route": "/*/welcome/"}),
        (lambda: i18n_patterns(*PAGES, prefix_default_language=False), {"route": ["/", "/de/"]}),
    ],
)
def test_a_sound_route_gets_no_warning(check, patterns, fields):
    assert check(patterns, fields, **LANGUAGES) == []


def test_a_route_that_nothing_serves(check):
    ((code, message, _),) = check(PAGES, {"goal_route": "/wellcome/"})
    assert (code, '"/wellcome/"' in message) == ("W004", True)
    flat_pages = ["django.contrib.flatpages.middleware.FlatpageFallbackMiddleware"]
    assert check(PAGES, {"goal_route": "/wellcome/"}, MIDDLEWARE=flat_pages) == []


def test_another_page_cache_must_come_after_ours(check):
    cache = "wagtailcache.cache.FetchFromCacheMiddleware"
    assert [(code, hint) for code, _, hint in check(PAGES, {}, MIDDLEWARE=[cache, OURS])] == [
        ("W002", f"Put {OURS} before it.")
    ]
    assert check(PAGES, {}, MIDDLEWARE=[OURS, cache]) == []


def test_without_the_app_the_log_names_the_route(django_project, caplog, monkeypatch):
    monkeypatch.setattr("tests.integrations.django_site.urlpatterns", PAGES)
    options = {"config": {"experiments": {"a": headline(goal_route="/welcome")}}}
    urls = "tests.integrations.django_site"
    with override_settings(INSTALLED_APPS=[], MIDDLEWARE=[OURS], EXPERIMENTS=options, ROOT_URLCONF=urls):
        WSGIHandler()
    assert 'Write goal_route = "/welcome/"' in caplog.text
