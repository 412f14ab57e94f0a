"""The scale on which one variable is judged. Each takes any number, and can be undone."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from corrmax._base.frozen import Frozen
from corrmax._base.types import Floats
from corrmax._numerics.thinning import median
from corrmax._resampling import engine

_MOST_POINTS = 7
_EDGE = 0.002  # of a score's span. Nearer to a bound, its logit goes on in a straight line


@dataclass(frozen=True)
class Scale(Frozen):
    """Of u = (x - origin) / unit. Below u = 1, a root or a logarithm goes on in a straight line."""

    kind: str = "plain"  # or "sqrt", "log", "asinh" or "logit"
    origin: float = 0.0
    unit: float = 1.0

    @property
    def option(self) -> str:
        """Its name in `transform`."""
        return "log" if self.kind == "asinh" else self.kind

    def apply(self, x: Floats) -> Floats:
        return x if self.kind == "plain" else on_scales(x.reshape(-1, 1), [self]).reshape(x.shape)

    def invert(self, y: Floats) -> Floats:
        if self.kind == "plain":
            return y
        with np.errstate(over="ignore"):
            if self.kind == "asinh":
                return np.asarray(self.origin + self.unit * np.sinh(y))
            if self.kind == "logit":
                inside = np.clip(y, -(end := np.log(1 / _EDGE - 1)), end)
                u = 1 / (1 + np.exp(-inside)) + (y - inside) * (_EDGE - _EDGE**2)
                return np.asarray(self.origin + self.unit * u)
            curved = np.maximum(y, 0)
            u = np.exp(curved) if self.kind == "log" else (curved / 2 + 1) ** 2
            return np.asarray(self.origin + self.unit * (u + np.minimum(y, 0)))

    def exactly(self, x: Floats) -> Floats:
        """For a rule, which holds as far down as the curve itself goes."""
        y = self.apply(x)
        if self.kind not in ("log", "sqrt"):
            return y
        u = np.where(is_straight := (y < 0) & (x > self.origin), (x - self.origin) / self.unit, 1)
        return np.where(is_straight, np.log(u) if self.kind == "log" else 2 * np.sqrt(u) - 2, y)

    def exact_inverse(self, y: Floats) -> Floats:
        if self.kind == "log":
            y = np.where(y < 0, np.expm1(np.minimum(y, 0)), y)
        elif self.kind == "sqrt":
            y = y + np.where(y > -2, np.clip(y, -2, 0) ** 2 / 4, 0)
        return self.invert(y)

    def log_slope(self, x: Floats) -> Floats:
        u = (x - self.origin) / self.unit
        if self.kind == "asinh":
            return np.asarray(-np.log(np.clip(u, -1e150, 1e150) ** 2 + 1) / 2 - np.log(self.unit))
        if self.kind == "logit":
            inside = np.clip(u, _EDGE, 1 - _EDGE)
            return np.asarray(-np.log(inside * (1 - inside)) - np.log(self.unit))
        power = {"plain": 0, "sqrt": 0.5, "log": 1}[self.kind]
        return np.asarray(-power * np.log(np.maximum(u, 1)) - np.log(self.unit))


PLAIN = Scale()


def on_scales(values: Floats, scales: Sequence[Scale]) -> Floats:
    """A new column-major matrix. Any columns past the scales stay plain."""
    scales = (*scales, *[PLAIN] * (values.shape[1] - len(scales)))
    own = [(engine.code("Scale", f"k{x.kind.title()}"), x.origin, x.unit) for x in scales]
    kinds, origins, units = np.array(own).T
    arguments = {"kinds": kinds, "origins": origins, "units": units, "edge": _EDGE}
    return engine.run_on_grid("on_scales", values, arguments).T if len(values) else values.copy()


def is_coarse(column: Floats) -> bool:
    """Whether it has a few values that repeat, as the answers on a scale of points do."""
    if len(np.unique(column[:100])) > _MOST_POINTS + 1:  # with any NaN
        return False
    values = column[~np.isnan(column)]
    return len(np.unique(values)) <= min(_MOST_POINTS, len(values) // 2)


def scales_for(column: Floats) -> list[Scale]:
    """Those that a column can take, the plain one first. None depends on the column's units."""
    column = column[~np.isnan(column)]
    if not len(column) or (least := float(column.min())) == column.max():
        return [PLAIN]
    if least < 0:
        sizes = np.abs(column - (middle := float(median(column))))
        return [PLAIN, Scale("asinh", middle, 1.48 * float(median(sizes) or sizes.mean()))]
    shift = float(np.quantile(column[column > 0], 0.1)) if least == 0 else 0.0
    unit = (least + shift) / 2
    return [PLAIN, Scale("sqrt", -shift, unit), Scale("log", -shift, unit)]
