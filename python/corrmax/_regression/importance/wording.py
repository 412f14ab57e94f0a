"""What importance and dominance print of their model."""

from corrmax._base.formatting import number
from corrmax._base.types import Floats
from corrmax._regression.importance.model import Model
from corrmax._tables.groups import count_clusters


def describe(model: Model) -> str:
    size = "" if model.n is None else f" in {model.n:,} rows"
    if model.clusters is not None:
        size += f" in {count_clusters(model.clusters):,} clusters"
    given = f", given {', '.join(model.always)}" if model.always else ""
    return f"{model.response}{size}{given}"


def describe_order(model: Model) -> tuple[str, ...]:
    rules = [
        f"{name} after {' and '.join(model.names[k] for k in earlier)}"
        for name, earlier in zip(model.names, model.precedence, strict=True)
        if earlier
    ]
    more = [f"and {len(rules) - 5} more"] if rules[5:] else []
    return (f"Order of entry: {'; '.join(rules[:5] + more)}.",) if rules else ()


def describe_fit(family: str, r_squared: float, digits: int = 4) -> str:
    name = {"gaussian": "R²", "binomial": "Logistic deviance explained"}
    return f"{name.get(family, 'Poisson deviance explained')} = {number(r_squared, digits)}"


def sign_marks(signs: Floats) -> list[str]:
    return [{1: "+", -1: "-", 0: "0"}.get(sign, "") for sign in signs.tolist()]
