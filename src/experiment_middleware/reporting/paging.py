"""One page of a long list."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Generic, TypeVar
from urllib.parse import urlencode

PER_PAGE = 25

Item = TypeVar("Item")


class Paging(Generic[Item]):
    def __init__(self, items: Sequence[Item], query: Mapping[str, str]) -> None:
        asked = query.get("page", "")
        self.last = max(1, math.ceil(len(items) / PER_PAGE))
        self.number = min(int(asked), self.last) if re.fullmatch(r"[1-9][0-9]{0,5}", asked) else 1
        self.items = items[(self.number - 1) * PER_PAGE : self.number * PER_PAGE]
        self._query = {name: value for name, value in query.items() if name != "done"}

    def link(self, number: int) -> str:
        return "?" + urlencode(self._query | {"page": str(number)})
