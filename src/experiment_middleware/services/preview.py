"""Signed, expiring links that force a variant."""

from urllib.parse import quote

from ..model.errors import NotFound, suggest
from ..model.validation import printable
from .plan import Plan
from .snapshot import Site

PREVIEW_PARAMETER = "xm_preview"
PREVIEW_SECONDS = 86_400


def preview_url(site: Site, plan: Plan, variant_key: str, url: str | None, lifetime: float) -> str:
    """`url` defaults to the experiment's first route, up to any wildcard."""
    ids = {version.variant.key: id for id, version in plan.versions.items()}
    if variant_key not in ids:
        raise NotFound(f"no such variant: {printable(variant_key)}; {suggest(variant_key, ids)}")
    route = next(iter(plan.experiment.route), "/").partition("*")[0] or "/"
    page, mark, fragment = (url or quote(route)).partition("#")
    token = site.keys.preview.issue([plan.id, ids[variant_key]], lifetime)
    return f"{page}{'&' if '?' in page else '?'}{PREVIEW_PARAMETER}={token}{mark}{fragment}"
