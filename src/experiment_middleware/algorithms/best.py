"""The chance that each of several independent normal variables is the largest."""

import math
from collections.abc import Sequence

import numpy as np

_TABLE = np.linspace(-8, 8, 1601)
_NORMAL_CDF = np.array([math.erfc(-z / math.sqrt(2)) / 2 for z in _TABLE])
_KNOTS = np.linspace(-6, 6, 49)


def integrated(means: Sequence[float], errors: Sequence[float]) -> list[float]:
    """Right to about 0.001. Each arm brings its own knots, since one may be far narrower than another."""
    centres, widths = np.array(means)[:, None], np.array(errors)[:, None]
    knots = np.sort((centres + widths * _KNOTS).ravel())
    below = np.interp((knots - centres) / widths, _TABLE, _NORMAL_CDF)
    # The chance that the maximum falls between two knots goes to the arms as their log CDFs grow there.
    growth = np.diff(np.log(below))
    chances = growth @ (np.diff(below.prod(axis=0)) / np.maximum(growth.sum(axis=0), 1e-300))
    return [max(float(chance), 0.0) for chance in chances / chances.sum()]
