"""Independent priors, for parameters that are each on a scale with no bounds."""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np


class Prior(NamedTuple):
    """A parameter's prior. A uniform share's logit is logistic, and an exponential's log log-exponential."""

    name: str
    centre: float
    spread: float
    form: Literal["normal", "logistic", "log-exponential"] = "normal"


_LOG_DENSITIES: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    "normal": lambda z: -0.5 * (z**2 + np.log(2 * np.pi)),
    "logistic": lambda z: -z - 2 * np.logaddexp(0, -z),
    "log-exponential": lambda z: z - np.exp(z.clip(max=50)),
}


class IndependentPriors:
    def __init__(self, *priors: Prior) -> None:
        self.names = [prior.name for prior in priors]
        self.centres, self.spreads = np.array([(prior.centre, prior.spread) for prior in priors], float).T
        self._forms = np.array([prior.form for prior in priors])

    def log_density(self, points: np.ndarray) -> np.ndarray:
        scores = (points - self.centres) / self.spreads
        parts = (of(scores[:, self._forms == form]).sum(axis=1) for form, of in _LOG_DENSITIES.items())
        return sum(parts, -np.log(self.spreads).sum())

    def draw(self, n: int, random: np.random.Generator) -> np.ndarray:
        shape = n, len(self.names)
        others = random.logistic(size=shape), np.log(random.exponential(size=shape))
        is_other = [self._forms == "logistic", self._forms == "log-exponential"]
        return self.centres + self.spreads * np.select(is_other, others, random.normal(size=shape))

    def column(self, points: np.ndarray, name: str, absent: float = 0) -> np.ndarray:
        """Return one parameter by [draw, 1], or `absent` if the model does without it."""
        if name not in self.names:
            return np.full((len(points), 1), float(absent))
        return points[:, self.names.index(name), None]
