"""Limits read further out, since few rows or clusters make the bootstrap too narrow."""

import math
from typing import NamedTuple

import numpy as np

from corrmax._base.types import Floats
from corrmax._resampling.intervals.methods import Source


class Widened(NamedTuple):
    """At the tails where a normal mean's percentile interval is Student's (Hesterberg, 2015)."""

    source: Source
    n: int  # the rows or clusters that are drawn

    @property
    def n_draws(self) -> int:
        return self.source.n_draws

    def at(self, probabilities: Floats) -> Floats:
        from scipy.special import ndtr, stdtrit

        t = stdtrit(self.n - 1, np.clip(probabilities, 1e-16, 1 - 1e-16))
        return self.source.at(ndtr(t * math.sqrt(self.n / (self.n - 1))))
