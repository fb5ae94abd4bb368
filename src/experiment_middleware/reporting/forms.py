"""Forms: their fields, what was typed into them, and which field a refusal is about."""

import json
import re
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, Literal

from werkzeug.wrappers import Response

from ..model.errors import Conflict, Forbidden, InvalidInput, ModelFailed, ModelUnavailable, NotFound, Place
from .page import Screen

Kind = Literal["text", "area", "list", "number", "percent", "flag", "switch", "choice", "json", "time"]


@dataclass(frozen=True)
class Field:
    name: str
    label: str
    kind: Kind = "text"
    hint: str = ""
    choices: Sequence[tuple[str, str]] = ()
    empty: Any = None  # what leaving it blank means
    required: bool = False

    def shown(self, value: Any) -> str:
        if self.kind == "switch":  # on, off, or blank for neither
            return "" if value is None else "on" if value else "off"
        if value is None or value is False or value == {}:
            return ""
        match self.kind:
            case "list":
                return ", ".join(value)
            case "number" | "percent":
                return f"{value * (100 if self.kind == 'percent' else 1):.12g}"
            case "json":
                return json.dumps(value, ensure_ascii=False)
            case "time" if isinstance(value, datetime):
                return value.strftime("%Y-%m-%dT%H:%M:%S").removesuffix(":00")
        return str(value)

    def read(self, typed: str) -> Any:
        text = typed.strip()
        if self.kind == "flag":
            return bool(text)
        if not text:
            if self.required:
                raise InvalidInput("is required", self.name)
            return self.empty
        match self.kind:
            case "switch":
                return {"on": True, "off": False}.get(text, text)
            case "list":
                return [item.strip() for item in text.split(",") if item.strip()]
            case "number" | "percent":
                return self._number(text.removesuffix("%").strip())
            case "json":
                return read_json(text, self.name)
            case "time":
                return f"{text}Z"
        return text

    def digest(self, typed: str) -> str:
        """The same for texts that mean the same, as a browser does not send back quite what it was given."""
        try:
            meaning = self.read(typed)
        except InvalidInput:
            meaning = typed
        return f"{zlib.crc32(ascii((self.name, meaning)).encode()):x}"

    def explained(self, problem: str) -> str:
        """Limits are checked as fractions."""
        if self.kind != "percent":
            return problem
        return re.sub(r"(?:(?<=than )|(?<=equal to ))[\d.]+", lambda found: self.shown(float(found[0])), problem)

    def _number(self, text: str) -> float:
        if not re.fullmatch(r"[+-]?(\d{1,30}\.?\d*|\.\d+)(e[+-]?\d{1,2})?", text):
            raise InvalidInput("must be a number such as 2.5, with a point and no thousands mark", self.name)
        number = round(float(text) / 100, 12) if self.kind == "percent" else float(text)
        return int(number) if number.is_integer() else number


def read_json(text: str, *place: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InvalidInput(f"must be JSON ({error})", *place) from None


@dataclass(frozen=True)
class Section:
    title: str
    rows: Sequence[Sequence[Field]]  # fields in a row stand side by side
    hint: str = ""
    folded: bool = False


@dataclass
class Form:
    title: str
    button: str
    sections: Sequence[Section]
    back: str
    intro: str = ""
    danger: bool = False
    version: int | None = None
    initial: Mapping[str, Any] = field(default_factory=dict)
    field_of: Callable[[Place], str] = lambda place: "_".join(map(str, place))
    values: dict[str, str] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)  # by field; "" is about the whole form

    @property
    def fields(self) -> list[Field]:
        return [item for section in self.sections for row in section.rows for item in row]

    @property
    def stored(self) -> dict[str, str]:
        return {item.name: item.shown(self.initial.get(item.name)) for item in self.fields}

    @property
    def digests(self) -> str:
        """Sent with the form, to tell later which fields were retyped."""
        stored = self.stored
        return " ".join(item.digest(stored[item.name]) for item in self.fields)

    def read(self) -> dict[str, Any]:
        return {item.name: item.read(self.values[item.name]) for item in self.fields}

    def changed(self, read: Mapping[str, Any]) -> dict[str, Any]:
        """Only what was retyped, as a field cannot show every value exactly."""
        stored = self.stored
        edited = (item for item in self.fields if item.read(stored[item.name]) != read[item.name])
        return {item.name: read[item.name] for item in edited}

    def run(
        self, screen: Screen, submit: Callable[[dict[str, Any]], Response], template: str = "form.html", **context: Any
    ) -> Response:
        """Shows the form, or submits it. A refused one comes back as it was typed."""
        status = 200
        self.values = self.stored
        if screen.posted:
            self.values = {item.name: screen.typed.get(item.name, "") for item in self.fields}
            if self.values and self.version and typed_version(screen) not in (None, self.version):
                self._merge(set(screen.typed.get("digests", "").split()))
                return screen.render(template, 409, form=self, **context)
            try:
                return submit(self.read())
            except InvalidInput as error:
                status = 400
                self.refuse(error)
            except Forbidden as error:
                status, self.errors[""] = 403, str(error)
            except (Conflict, NotFound, ModelFailed) as error:
                status = 503 if isinstance(error, ModelUnavailable) else 502 if isinstance(error, ModelFailed) else 409
                self.errors[""] = str(error)
        return screen.render(template, status, form=self, **context)

    def _merge(self, opened_with: set[str]) -> None:
        """Takes another editor's changes into the fields that were left alone, so that saving again keeps them."""
        stored = self.stored
        for item in self.fields:
            mine, theirs = item.digest(self.values[item.name]), item.digest(stored[item.name])
            if mine in opened_with:
                self.values[item.name] = stored[item.name]
            elif theirs not in opened_with and theirs != mine:
                self.errors[item.name] = f"someone else has changed this to “{stored[item.name]}”"
        self.errors[""] = (
            "it has changed since you opened it, so nothing was saved. "
            "The form now has those changes and yours: check it, and save again"
        )

    def refuse(self, error: InvalidInput) -> None:
        """Marks the field that the longest start of the error's place names."""
        names = {item.name: item for item in self.fields}
        for length in range(len(error.place), 0, -1):
            if (name := self.field_of(error.place[:length])) in names:
                rest = [part for part in error.place[length:] if isinstance(part, str)]
                self.errors[name] = str(InvalidInput(names[name].explained(error.problem), *rest))
                return
        self.errors[""] = error.problem


def typed_version(screen: Screen) -> int | None:
    text = screen.typed.get("version", "")
    return int(text) if re.fullmatch(r"[0-9]{1,9}", text) else None
