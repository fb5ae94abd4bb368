"""An algorithm gives the probabilities of the variants; the core draws with them."""

from .protocol import Algorithm, Arm, Policy

__all__ = ["Algorithm", "Arm", "Policy"]
