"""The distributions that an uncertain setting may take."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from abm.study.section import Number, Positive, Section


class _Distribution(Section):
    def law(self) -> Any:
        """The frozen `scipy.stats` distribution."""
        from scipy import stats

        name, arguments = self._in_scipy()
        return getattr(stats, name)(**arguments)

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        raise NotImplementedError


class _Bounded(_Distribution):
    low: Number
    high: Number

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.low >= self.high:
            raise ValueError("Make low less than high")
        return self

    def _span(self) -> dict[str, float]:
        return {"loc": self.low, "scale": self.high - self.low}


class Uniform(_Bounded):
    dist: Literal["uniform"]

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "uniform", self._span()


class Triangular(_Bounded):
    dist: Literal["triangular"]
    mode: Number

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

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "norm", {"loc": self.mean, "scale": self.sd}


class LogNormal(_Distribution):
    dist: Literal["lognormal"]
    median: Positive
    sigma: Positive  # the standard deviation of the logarithm

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "lognorm", {"s": self.sigma, "scale": self.median}


class Beta(_Distribution):
    dist: Literal["beta"]
    alpha: Positive
    beta: Positive

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "beta", {"a": self.alpha, "b": self.beta}


class Gamma(_Distribution):
    dist: Literal["gamma"]
    shape: Positive
    scale: Positive

    def _in_scipy(self) -> tuple[str, dict[str, float]]:
        return "gamma", {"a": self.shape, "scale": self.scale}


Distribution = Annotated[
    Uniform | Triangular | Normal | LogNormal | Beta | Gamma, Field(discriminator="dist")
]
