"""A number that is written with its interval in place, which is short for an entry in [uncertain]."""

from typing import Any

from pydantic import TypeAdapter, ValidationError

from abm.study.distributions import Distribution
from abm.study.keys import Key, quantity_at

_MARKS = {"dist", "estimate", "lower", "upper"}


def is_interval(value: Any) -> bool:
    return isinstance(value, dict) and bool(_MARKS & value.keys()) and "path" not in value


def with_intervals_lifted(tree: dict[str, Any]) -> dict[str, Any]:
    """Return a study with each such interval under [uncertain], and its central value in its place."""
    lifted: dict[str, Any] = {}

    def lift(node: Any, key: Key) -> Any:
        if not isinstance(node, dict):
            return node
        if not (is_interval(node) and (quantity := quantity_at(key))):
            return {part: lift(value, (*key, part)) for part, value in node.items()}
        lifted[".".join(key)] = distribution = {"dist": _family(node, quantity.high)} | node
        return _central(distribution, min(max(1.0, quantity.low), quantity.high))

    tree = lift(tree, ())
    others = tree.get("uncertain") or {}
    return tree | {"uncertain": others | lifted} if lifted and isinstance(others, dict) else tree


def _family(interval: dict[str, Any], highest: float) -> str:
    lower = interval.get("lower")
    if "estimate" not in interval or not isinstance(lower, int | float) or lower < 0:
        return "normal"
    return "beta" if highest == 1 else "lognormal" if lower > 0 else "gamma"


def _central(distribution: dict[str, Any], if_faulty: float) -> float:
    """Return the estimate, or else the median. A fault is left for [uncertain] to report."""
    try:
        median = TypeAdapter(Distribution).validate_python(distribution).frozen().median()
    except ValidationError:
        return if_faulty
    return float(distribution.get("estimate", median))
