"""An algorithm gives the probabilities of the variants; the core draws with them."""

from .protocol import Algorithm, Arm, Lesson, Policy

__all__ = ["Algorithm", "Arm", "Lesson", "Policy"]
