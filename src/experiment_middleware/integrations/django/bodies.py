"""Puts a Django response's body through a rewrite, whether it is whole, streamed or streamed asynchronously."""

from collections.abc import AsyncIterator, Iterable, Iterator
from itertools import chain
from typing import Any, cast

from asgiref.sync import async_to_sync, sync_to_async
from django.http import HttpResponse, HttpResponseBase, StreamingHttpResponse

from ...serving.body import Rewrite
from .headers import write_headers


def rewrite_body(response: HttpResponseBase, rewrite: Rewrite, *, is_asgi: bool) -> None:
    """In place, as outer middleware and tests expect the view's own response. Blocks."""
    if isinstance(response, HttpResponse):
        headers, response.content = rewrite.finish() if rewrite.feed(response.content) else rewrite.abandon("too-large")
        return write_headers(response, headers)
    streamed = cast(StreamingHttpResponse, response)
    chunks: Any = streamed.streaming_content
    if streamed.is_async and is_asgi:
        return async_to_sync(_rewrite_async)(streamed, rewrite, chunks)
    # Under WSGI, Django too reads an async body whole: its event loop does not outlive the call.
    return _rewrite_sync(streamed, rewrite, _read_whole(chunks) if streamed.is_async else chunks)


def _rewrite_sync(response: StreamingHttpResponse, rewrite: Rewrite, chunks: Iterator[bytes]) -> None:
    try:
        obstacle = None if all(map(rewrite.feed, chunks)) else "too-large"
    except Exception as error:
        obstacle, chunks = "error", _raising(error)
    headers, body = rewrite.abandon(obstacle) if obstacle else rewrite.finish()
    write_headers(response, headers)
    response.streaming_content = chain([body], chunks)


async def _rewrite_async(response: StreamingHttpResponse, rewrite: Rewrite, chunks: AsyncIterator[bytes]) -> None:
    obstacle = None
    try:
        async for chunk in chunks:
            if not rewrite.feed(chunk):
                obstacle = "too-large"
                break
    except Exception as error:
        obstacle, chunks = "error", as_async(_raising(error))
    headers, body = rewrite.abandon(obstacle) if obstacle else await sync_to_async(rewrite.finish)()
    write_headers(response, headers)
    response.streaming_content = as_async([body], chunks)


def without_length(response: HttpResponse, *, is_asgi: bool) -> StreamingHttpResponse:
    """For HEAD. `CommonMiddleware` would give a whole response the length of the original, and leaves a stream be."""
    empty = StreamingHttpResponse(as_async(()) if is_asgi else (), status=response.status_code)
    empty.headers, empty.cookies = response.headers, response.cookies
    return empty


async def as_async(first: Iterable[bytes], rest: AsyncIterator[bytes] | None = None) -> AsyncIterator[bytes]:
    for chunk in first:
        yield chunk
    if rest is not None:
        async for chunk in rest:
            yield chunk


def _read_whole(chunks: AsyncIterator[bytes]) -> Iterator[bytes]:
    async def read() -> list[bytes]:
        return [chunk async for chunk in chunks]

    yield from async_to_sync(read)()


def _raising(error: Exception) -> Iterator[bytes]:
    """The host's exception reaches the server where it would have without us, and Django still closes the body."""
    yield from ()
    raise error
