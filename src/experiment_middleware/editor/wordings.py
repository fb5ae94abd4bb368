"""Has the model suggest other words for a text."""

from ..catalog.model_budget import ModelBudget
from ..catalog.model_call import ModelCall
from ..language import guard, prompts
from ..language.prompts import Angle, Contender
from ..model.errors import ModelFailed

_ANGLES: tuple[Angle, ...] = ("clear_benefit", "simplicity", "curiosity")


def other_wordings(model_budget: ModelBudget, text: str, purpose: str) -> list[str]:
    """One call for each approach. What the guard rejects is left out, and so is a repeat."""
    found: dict[str, str] = {}
    problem: ModelFailed = ModelFailed("the model only repeated the text; ask again")
    for angle in _ANGLES:
        try:
            completion = ModelCall(model_budget, prompts.generating(angle, purpose, [Contender(text, 0, 0)])).result()
            wording = guard.accept_variant([text], completion)
            found.setdefault(wording.casefold(), wording)
        except guard.Rejected as error:
            problem = ModelFailed(f"the model's answer was rejected: {error}")
        except ModelFailed as error:
            problem = error
            break
    found.pop(text.casefold(), None)
    if not found:
        raise problem
    return list(found.values())
