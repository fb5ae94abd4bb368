"""A text that a language model rewrites, and what the model has been used for."""

import json
import re
from hashlib import sha256
from typing import Literal, NamedTuple

from .experiment import Entity

MAX_SOURCE_LENGTH = 4000
# Stands for a tag of the source, so that the model sees no attribute and can change none.
MARK = re.compile(r"<(/?)t(\d+)(/?)>")

RewriteStatus = Literal["waiting", "ready", "rejected"]


class Task(NamedTuple):
    kind: str  # translate, shorten, rewrite_tone or custom
    argument: str

    def key_for(self, source: str) -> str:
        """A stored format: with another key, every rewrite would be made again."""
        return sha256(json.dumps([*self, source]).encode()).hexdigest()[:32]


class Rewrite(Entity):
    task: Task
    source: str
    status: RewriteStatus = "waiting"
    text: str | None = None  # if rejected, what the model said
    approved: bool = False
    reason: str | None = None  # of the last failure or the rejection
    failures: int = 0
    retry_at: int = 0  # while a process is asking the model, when its lease ends
    input_tokens: int = 0
    output_tokens: int = 0
    updated_at: int = 0

    @classmethod
    def wanted(cls, tenant: str, task: Task, source: str) -> "Rewrite":
        key = task.key_for(source)
        id = int(sha256(f"{tenant}/{key}".encode()).hexdigest()[:13], 16) + 1  # needs no trip to the store
        return cls.model_construct(id=id, tenant=tenant, key=key, task=task, source=source)


class Usage(Entity):
    """One UTC day's use of the model, by all tenants together. Its key is the date."""

    calls: int = 0
    failures: int = 0
    input_tokens: int = 0
    output_tokens: int = 0
    failures_in_a_row: int = 0
    resting_until: int = 0
