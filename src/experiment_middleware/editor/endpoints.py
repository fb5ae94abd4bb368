"""What the editor's script asks of the server."""

import binascii
import zlib
from base64 import b64decode
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Annotated, Any
from urllib.parse import unquote

from pydantic import Field
from werkzeug.wrappers import Response

from ..api.call import Call, Route, json_response
from ..api.endpoint import LARGE_BODY
from ..assignment.routes import MAX_PATH_LENGTH, RouteTable
from ..model.errors import InvalidInput, TooLarge
from ..model.fields import Id, Name, ShortText
from ..model.rewrite import MAX_SOURCE_LENGTH
from ..model.validation import Value
from ..serving.compression import decompress
from ..transforms.ai import with_rewrites
from ..transforms.rules import Transform, compile_rule
from .access import EditorScreen
from .document import Document
from .draft import Draft
from .preview import MAX_OTHER_PAGES, OtherPage, Preview
from .saving import Saving
from .state import counts_of, state_of
from .wordings import other_wordings

MAX_PATHS = 500
_BODY_LIMIT = 4 * LARGE_BODY


class _Sent(Value):
    """A page that the browser fetched, with the editor's own cookies: gzip, in base 64."""

    body: str
    content_type: ShortText
    is_same_page: bool = False

    def document(self, limit: int) -> Document:
        try:
            return Document.read(decompress(b64decode(self.body), "gzip", limit), self.content_type)
        except OverflowError:
            raise TooLarge(f"the page is over max_body_size, {limit} bytes, so it would never be rewritten") from None
        except (binascii.Error, zlib.error, ValueError):
            raise InvalidInput("must be gzip, in base 64", "body") from None


class _PreviewQuery(Value):
    draft: Draft
    variant: Annotated[int, Field(ge=0)]
    page: _Sent
    path: Annotated[str, Field(max_length=3 * MAX_PATH_LENGTH)]  # as in a URL, like `paths`
    others: Annotated[tuple[_Sent, ...], Field(max_length=MAX_OTHER_PAGES + 1)] = ()  # and the same page, signed out
    paths: Annotated[tuple[str, ...], Field(max_length=MAX_PATHS)] = ()  # the answer says which are on the route


class _DraftQuery(Value):
    draft: Draft


class _WordingsQuery(Value):
    text: Annotated[str, Field(min_length=1, max_length=MAX_SOURCE_LENGTH)]
    name: Name


class _CountsQuery(Value):
    id: Id


def _compiled(screen: EditorScreen, rule: Mapping[str, Any]) -> Transform:
    services = screen.services
    transform = compile_rule(rule, services.registry.rule_kinds)
    return with_rewrites(transform, partial(services.rewrite_cache.look_up, screen.who.tenant))


def preview(screen: EditorScreen, data: object) -> object:
    """The draft comes back with a selector for each element that was pointed at."""
    query, limit = _PreviewQuery.parse(data), screen.services.settings.max_body_size
    if query.variant >= len(query.draft.variants):
        raise InvalidInput("is not one of the draft's", "variant")
    others = [OtherPage(other.document(limit), other.is_same_page) for other in query.others]
    trial = Preview(query.page.document(limit), others, partial(_compiled, screen))
    tried = [trial.variant(variant.changes) for variant in query.draft.variants]
    variants = (
        variant.but(changes=tuple(item.change for item in checked))
        for variant, (_, checked) in zip(query.draft.variants, tried, strict=True)
    )
    draft = query.draft.but(variants=tuple(variants))
    goal = trial.goal(draft, [page for page, _ in tried], query.variant)
    page, checked = tried[query.variant]
    route = RouteTable([(draft.route, draft)], bool)
    return {
        "html": page.for_showing(),
        "draft": draft.but(goal_click=goal and goal.selector),
        "changes": [item._asdict() for item in checked],
        "goal": goal and goal._asdict(),
        "rivals": list(_rivals(screen, draft, unquote(query.path), trial.original)),
        "onRoute": [path for path in query.paths if route.find(unquote(path))],
    }


def _rivals(screen: EditorScreen, draft: Draft, path: str, page: Document) -> Iterator[object]:
    """The other running experiments that rewrite this page, and which elements. Two on one element blur both."""
    plans = screen.services.catalog.site(screen.who.tenant).by_id
    layer = plans[draft.id].layer if draft.id in plans else None
    for plan in plans.values():
        is_apart = layer and plan.layer and layer.name == plan.layer.name
        if plan.id != draft.id and plan.recording and not is_apart and plan.is_on(path):
            rules = (rule for item in plan.versions.values() if item.transform for rule in item.transform.html)
            elements = {number for selector, _ in rules for number in page.numbers(selector)}
            yield {"name": plan.experiment.label, "elements": sorted(elements)}


def save(screen: EditorScreen, data: object) -> object:
    query = _DraftQuery.parse(data)
    return state_of(screen, Saving(screen.services, screen.who, query.draft).save())


def start(screen: EditorScreen, data: object) -> object:
    draft = _DraftQuery.parse(data).draft
    return state_of(screen, screen.services.management.act(screen.who, draft.id or 0, "start", version=draft.version))


def toml(screen: EditorScreen, data: object) -> object:
    return {"toml": Saving(screen.services, screen.who, _DraftQuery.parse(data).draft, for_file=True).as_toml()}


def wordings(screen: EditorScreen, data: object) -> object:
    query = _WordingsQuery.parse(data)
    return {"wordings": other_wordings(screen.services.model_budget, query.text, query.name)}


def counts(screen: EditorScreen, data: object) -> object:
    return counts_of(screen, str(_CountsQuery.parse(data).id))


def _handle(handler: Callable[[EditorScreen, object], object], call: Call) -> Response:
    screen = EditorScreen(call)
    screen.reader.check_form(screen.require_editor(), call.sender.header("x-form-token"))
    return json_response(handler(screen, call.json()))


ROUTES = [
    Route("POST", f"/editor/{handler.__name__}", partial(_handle, handler), body_limit=_BODY_LIMIT)
    for handler in (preview, save, start, toml, wordings, counts)
]
