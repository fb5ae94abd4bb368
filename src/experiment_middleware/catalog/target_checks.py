"""The checks of variants that are other pages. The file and the API share them."""

from collections.abc import Iterator, Mapping, Sequence
from urllib.parse import unquote

from ..assignment.routes import compile_glob
from ..model.definition import ExperimentSpec, VariantSpec
from ..model.errors import InvalidInput
from ..model.route_syntax import sample_path
from ..model.settings import Settings
from ..model.targets import Target, check_against_route
from .destinations import Destination, Origin
from .loops import MAX_HOPS, Fork, Hop, Loops


def check_targets(key: str, spec: ExperimentSpec, others: Mapping[str, ExperimentSpec], settings: Settings) -> None:
    """`others` are the experiments that may be served beside it."""
    for index, variant in enumerate(spec.variants):
        try:
            if variant.target:
                _check_variant(spec, variant, settings)
        except InvalidInput as error:
            raise error.under("variants", index, "path" if variant.path else "redirect") from None
    if any(variant.target for variant in spec.variants):
        _check_loops(key, {**others, key: spec}, _origin(settings.site_url))


def _check_variant(spec: ExperimentSpec, variant: VariantSpec, settings: Settings) -> None:
    if not spec.route:
        raise InvalidInput("needs a `route`: the page that it takes the place of")
    if variant.redirect and (variant.profile or (variant.content is not None and (spec.select or spec.field))):
        raise InvalidInput("has no page for a `profile` or `content` to change; leave those out, or use `path`")
    target = Target.read(variant.target or "")
    for route in spec.route:
        check_against_route(target, route, is_served=variant.path is not None)
    for own in (settings.mount, settings.events_path):
        if f"{sample_path(target.path)}/".startswith(f"{own}/"):
            raise InvalidInput(f"must be one of the app's pages, and {own} is the middleware's own")


def _origin(site_url: str | None) -> Origin:
    try:
        site = Target.read(site_url or "/")
    except InvalidInput:
        return Origin()
    return Origin((site.origin.partition("://")[2],), unquote(site.path).rstrip("/"))


def _check_loops(key: str, specs: Mapping[str, ExperimentSpec], origin: Origin) -> None:
    forks = [(spec.route, fork) for name, spec in specs.items() if (fork := _fork(name, spec)).destinations]
    globs = [(compile_glob(route), fork) for routes, fork in forks for route in routes]

    def forks_at(path: str) -> Iterator[Fork]:
        return (fork for glob, fork in globs if glob.fullmatch(path))

    for routes, fork in forks:
        for route in routes:
            hops = Loops(forks_at, origin).find(fork, sample_path(route))
            if ours := next((hop.destination for hop in hops if hop.key == key), None):
                index = [variant.target for variant in specs[key].variants].index(ours.written)
                raise InvalidInput(_told(hops), "variants", index, ours.setting)


def _fork(key: str, spec: ExperimentSpec) -> Fork:
    return Fork(key, [Destination(spec.route, variant) for variant in spec.variants if variant.target])


def _told(hops: Sequence[Hop]) -> str:
    if len(hops) == 1:
        return "makes a loop, as it leads back to the experiment's own `route`; choose a page outside it"
    way = ", ".join(f"{hop.key!r} leads from {hop.start} to {hop.end}" for hop in hops)
    return f"makes a loop{f', or over {MAX_HOPS} hops' if len(hops) > MAX_HOPS else ''}: {way}"
