"""Signed, expiring links that force a variant."""

from urllib.parse import urlsplit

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
    parts = urlsplit(url or next(iter(plan.experiment.route), "/").partition("*")[0] or "/")
    parameter = f"{PREVIEW_PARAMETER}={site.keys.preview.issue([plan.id, ids[variant_key]], lifetime)}"
    return parts._replace(query=f"{parts.query}&{parameter}" if parts.query else parameter).geturl()
