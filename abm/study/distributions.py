"""The distributions that an uncertain setting may take."""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from abm.study.section import Number, Positive, Section

_ENDS = (0.025, 0.975)
Z_95 = 1.959964


class _EstimateAndInterval(Section):
    estimate: Number | None = None
    lower: Number
    upper: Number


class _Distribution(Section):
    @model_validator(mode="before")
    @classmethod
    def _by_interval(cls, given: Any) -> Any:
        """Turn an estimate and its 95% interval into the distribution's parameters."""
        if not isinstance(given, dict) or not {"estimate", "lower", "upper"} & set(given):
            return given
        try:
            interval = _EstimateAndInterval.model_validate(
                {key: value for key, value in given.items() if key != "dist"}
            )
        except ValueError:
            raise ValueError("Give numbers for estimate, lower and upper, and no other parameters") from None
        estimate = (interval.lower + interval.upper) / 2 if interval.estimate is None else interval.estimate
        if not interval.lower < estimate < interval.upper:
            raise ValueError("Put the estimate between lower and upper")
        if interval.estimate is None and cls not in (Uniform, Normal):
            raise ValueError("Give its estimate too")
        return {"dist": given.get("dist"), **cls._fitted(estimate, interval.lower, interval.upper)}

    @classmethod
    def _fitted(cls, estimate: float, lower: float, upper: float) -> dict[str, float]:
        raise NotImplementedError

    @classmethod
    def _closest(
        cls, family: Callable[..., dict[str, float]], start: list[float], lower: float, upper: float
    ) -> dict[str, float]:
        """Return the member of a family, whose arguments are positive, with the nearest 95% interval."""
        from scipy.optimize import least_squares

        def misses(logs: Any) -> Any:
            parameters: dict[str, Any] = family(*map(math.exp, logs))
            return (cls.model_construct(**parameters).frozen().ppf(_ENDS) - (lower, upper)) / (upper - lower)

        return family(*map(math.exp, least_squares(misses, list(map(math.log, start)), bounds=(-60, 60)).x))

    def frozen(self) -> Any:
        """Return the frozen `scipy.stats` distribution."""
        from scipy import stats

        name, arguments = self._in_scipy()
        return getattr(stats, name)(**arguments)

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        raise NotImplementedError


class _BoundedDistribution(_Distribution):
    low: Number
    high: Number

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low >= self.high:
            raise ValueError("Make low less than high")
        return self

    def _span(self) -> dict[str, float]:
        return {"loc": self.low, "scale": self.high - self.low}


class Uniform(_BoundedDistribution):
    dist: Literal["uniform"]

    @classmethod
    def _fitted(cls, estimate: float, lower: float, upper: float) -> dict[str, float]:
        tail = (upper - lower) * _ENDS[0] / (_ENDS[1] - _ENDS[0])
        return {"low": lower - tail, "high": upper + tail}

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "uniform", self._span()


class Triangular(_BoundedDistribution):
    dist: Literal["triangular"]
    mode: Number

    @classmethod
    def _fitted(cls, estimate: float, lower: float, upper: float) -> dict[str, float]:
        def family(below: float, above: float) -> dict[str, float]:
            return {"low": estimate - below, "mode": estimate, "high": estimate + above}

        return cls._closest(family, [estimate - lower, upper - estimate], lower, upper)

    @model_validator(mode="after")
    def _mode_within(self) -> Self:
        if not self.low <= self.mode <= self.high:
            raise ValueError("Put mode between low and high")
        return self

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "triang", {"c": (self.mode - self.low) / (self.high - self.low), **self._span()}


class Normal(_Distribution):
    dist: Literal["normal"]
    mean: Number
    sd: Positive

    @classmethod
    def _fitted(cls, estimate: float, lower: float, upper: float) -> dict[str, float]:
        return {"mean": estimate, "sd": (upper - lower) / (2 * Z_95)}

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "norm", {"loc": self.mean, "scale": self.sd}


class LogNormal(_Distribution):
    dist: Literal["lognormal"]
    median: Positive
    sigma: Positive  # the standard deviation of the logarithm

    @classmethod
    def _fitted(cls, estimate: float, lower: float, upper: float) -> dict[str, float]:
        if lower <= 0:
            raise ValueError("Keep lower above 0, or choose a gamma")
        return {"median": estimate, "sigma": math.log(upper / lower) / (2 * Z_95)}

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "lognorm", {"s": self.sigma, "scale": self.median}


class Beta(_Distribution):
    dist: Literal["beta"]
    alpha: Positive
    beta: Positive

    @classmethod
    def _fitted(cls, estimate: float, lower: float, upper: float) -> dict[str, float]:
        if lower < 0 or upper > 1:
            raise ValueError("Keep lower and upper from 0 to 1")
        size = estimate * (1 - estimate) * (2 * Z_95 / (upper - lower)) ** 2
        return cls._closest(
            lambda n: {"alpha": estimate * n, "beta": (1 - estimate) * n}, [size], lower, upper
        )

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "beta", {"a": self.alpha, "b": self.beta}


class Gamma(_Distribution):
    dist: Literal["gamma"]
    shape: Positive
    scale: Positive

    @classmethod
    def _fitted(cls, estimate: float, lower: float, upper: float) -> dict[str, float]:
        if lower < 0:
            raise ValueError("Keep lower at 0 or more")
        shape = (2 * Z_95 * estimate / (upper - lower)) ** 2
        return cls._closest(lambda k: {"shape": k, "scale": estimate / k}, [shape], lower, upper)

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "gamma", {"a": self.shape, "scale": self.scale}


Distribution = Annotated[
    Uniform | Triangular | Normal | LogNormal | Beta | Gamma, Field(discriminator="dist")
]
