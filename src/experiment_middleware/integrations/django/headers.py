"""Django keeps one value for each header, and cookies apart. The core has a list of lines."""

from http.cookies import Morsel

from django.http import HttpResponse, HttpResponseBase

from ...serving.head import Head, Headers


def read_headers(response: HttpResponseBase) -> Headers:
    """Without the host's cookies, so that any which come back are ours. With the length, which Django adds later."""
    headers = [header for header in response.items() if header[0].lower() != "set-cookie"]
    if isinstance(response, HttpResponse) and "content-length" not in response:
        headers.append(("content-length", str(len(response.content))))
    return headers


def write_headers(response: HttpResponseBase, headers: Headers) -> None:
    """Makes them the response's headers. Its cookies stay."""
    fields = Head([header for header in headers if header[0].lower() != "set-cookie"]).fields
    if isinstance(response, HttpResponse) and "content-length" not in response:
        fields.pop("content-length", None)  # an outer middleware may change the body and not expect one
    for name in [name for name in response.headers if name.lower() not in (*fields, "set-cookie")]:
        del response[name]
    for name, value in fields.items():
        if response.get(name) != value:
            response[name] = value
    for name, value in headers:
        if name.lower() == "set-cookie":
            _add_cookie(response, value)


def _add_cookie(response: HttpResponseBase, line: str) -> None:
    (name, _, value), *attributes = (part.strip().partition("=") for part in line.split(";"))
    cookie: Morsel[str] = Morsel()
    cookie.set(name, value, value)  # already quoted
    for attribute, _, setting in attributes:
        if cookie.isReservedKey(attribute):
            cookie[attribute] = setting or True
    # One name may be set for several paths. Django sends every entry, whatever its key.
    response.cookies[line if name in response.cookies else name] = cookie
