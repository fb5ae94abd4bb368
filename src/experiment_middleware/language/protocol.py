"""What a language-model plugin implements."""

from typing import Literal, NamedTuple, Protocol


class Prompt(NamedTuple):
    instruction: str  # the system message
    text: str
    max_tokens: int


class Completion(NamedTuple):
    text: str
    ending: Literal["complete", "cut off", "refused"] = "complete"
    input_tokens: int = 0
    output_tokens: int = 0


class LanguageModel(Protocol):
    def complete(self, prompt: Prompt, timeout: float) -> Completion:
        """Makes one attempt. Raises `ModelFailed`, with `retry_after` if the server gave one."""
