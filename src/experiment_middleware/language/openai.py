"""Any server that speaks OpenAI's chat completions: hosted, Ollama, llama.cpp, vLLM."""

from importlib.util import find_spec
from typing import Any

from werkzeug.http import parse_date

from ..model.clock import utc_now
from ..model.errors import ConfigError, ModelFailed
from ..model.plugin import hookimpl
from ..model.settings import Settings
from .protocol import Completion, LanguageModel, Prompt

_REASONING_ROOM = 4000  # such models count their thinking as output


class OpenAICompatible:
    def __init__(self, base_url: str, model: str, api_key: str | None) -> None:
        self._base_url = base_url
        self._model = model
        self._api_key = api_key or "none"  # left empty, the client would send the environment's key to this server
        self._reasons = False

    def complete(self, prompt: Prompt, timeout: float) -> Completion:
        import openai

        try:
            return _completion(self._ask(prompt, timeout))
        except openai.APITimeoutError:
            raise ModelFailed(f"the model did not answer within {timeout:g} seconds") from None
        except openai.APIStatusError as error:
            if "max_completion_tokens" in error.message and not self._reasons:
                self._reasons = True
                return self.complete(prompt, timeout)
            wait = _seconds(error.response.headers.get("retry-after", ""))
            raise ModelFailed(f"the model's server answered {error.status_code}", wait) from error
        except openai.APIConnectionError as error:
            raise ModelFailed("the model's server cannot be reached") from error
        except (openai.OpenAIError, AttributeError, LookupError, TypeError, ValueError) as error:
            raise ModelFailed("the model's server did not answer with a chat completion") from error

    def _ask(self, prompt: Prompt, timeout: float) -> Any:
        """A client for each call: calls are rare, and a pooled connection would not survive a fork."""
        import openai

        limit: dict[str, Any] = {"max_tokens": prompt.max_tokens}
        if self._reasons:
            limit = {"max_completion_tokens": prompt.max_tokens + _REASONING_ROOM}
        with openai.OpenAI(base_url=self._base_url, api_key=self._api_key, timeout=timeout, max_retries=0) as client:
            return client.chat.completions.create(
                model=self._model,
                messages=[{"role": "system", "content": prompt.instruction}, {"role": "user", "content": prompt.text}],
                **limit,
            )


def _completion(answer: Any) -> Completion:
    choice, usage = answer.choices[0], answer.usage
    tokens = (int(usage.prompt_tokens or 0), int(usage.completion_tokens or 0)) if usage else (0, 0)
    if choice.message.refusal or choice.finish_reason == "content_filter":
        return Completion("", "refused", *tokens)
    return Completion(
        choice.message.content or "", "cut off" if choice.finish_reason == "length" else "complete", *tokens
    )


def _seconds(retry_after: str) -> float | None:
    if retry_after.replace(".", "", 1).isdecimal():
        return float(retry_after)
    moment = parse_date(retry_after)
    return (moment - utc_now()).total_seconds() if moment else None


@hookimpl(trylast=True)
def experiments_language_model(settings: Settings) -> LanguageModel | None:
    if not (settings.ai_base_url or settings.ai_model):
        return None
    if not (settings.ai_base_url and settings.ai_model):
        raise ConfigError("options ai_base_url and ai_model go together; set both, or neither")
    if not settings.ai_base_url.lower().startswith(("http://", "https://")):
        raise ConfigError('option ai_base_url: must be a URL such as "http://127.0.0.1:11434/v1"')
    if not find_spec("openai"):
        raise ConfigError("option ai_base_url: the openai package is missing; install this package with its [ai] extra")
    return OpenAICompatible(settings.ai_base_url, settings.ai_model, settings.ai_api_key)
