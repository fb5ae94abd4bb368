"""Language models: what they are asked, and what is accepted from them."""

from .protocol import Completion, LanguageModel, Prompt

__all__ = ["Completion", "LanguageModel", "Prompt"]
