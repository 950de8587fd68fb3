"""A Spectrum file's inputs as one scenario has them in one replicate, and their projection."""

import numpy as np

from abm.aim.arrays import FIRST_ADULT_AGE, ON_ART, AimInputs, Projection
from abm.aim.projection import project
from abm.faults import InputError
from abm.microsim.kernels.random import stream_of, uniforms
from abm.model.rate_arrays import RateArray
from abm.model.settings import Settings


class _Changes:
    """The settings of [spectrum] by [year of the projection, sex]. Outside the run they change nothing."""

    def __init__(self, settings: Settings) -> None:
        assert settings.inputs.spectrum
        assert settings.study.spectrum
        self._settings, self._file = settings, settings.inputs.spectrum
        self._in_run = self._file.in_years(settings.inputs.coverage.years)
        self._study_applies = np.zeros((len(self._file.years), 1))
        self._study_applies[self._in_run] = 1
        self._study_applies[np.array(self._file.years) < (settings.study.spectrum.from_year or 0)] = 0

    def _by_year_and_sex(self, rate: RateArray) -> np.ndarray:
        values = np.zeros((len(self._file.years), 2))
        values[self._in_run] = rate.values[:, 0, 0, :2, 0]
        return values

    def of(self, key: str, usual: np.ndarray | float = 1.0) -> np.ndarray:
        """Return a setting wherever the study or the scenario gives it, and elsewhere what is `usual`."""
        settings, name, applies = self._settings, f"spectrum.{key}", self._study_applies
        values, change = usual + np.zeros((len(applies), 2)), settings.change
        if name in settings.inputs.rates:
            values = np.where(applies, self._by_year_and_sex(settings.unchanged(name)), values)
        if not (change and name in change.steps):
            return values
        if change.programmes:
            return np.where(self._extent() > 0, self._by_year_and_sex(settings[name]), values)
        changed = self._by_year_and_sex(settings.fully_changed(name))
        # Where the study does not apply, it is a multiple of what is usual.
        if all(step.multiplies for step in change.steps[name]):
            given = self._by_year_and_sex(settings.unchanged(name))
            changed = values * np.divide(changed, given, out=np.ones_like(given), where=given > 0)
        return values + self._extent() * (changed - values)

    def _extent(self) -> np.ndarray:
        assert self._settings.change
        return self._by_year_and_sex(RateArray.by_year(self._settings.change.by_year))

    def is_given(self, key: str) -> np.ndarray:
        """Return whether a setting takes any part of the file's place."""
        return self.of(key, 0) - self.of(key, 1) > -1 + 1e-6


def changed_inputs(settings: Settings, has_draw: bool) -> AimInputs:
    file, changes = settings.inputs.spectrum, _Changes(settings)
    assert file
    assert file.inputs
    demography, adults, mothers, children = file.inputs

    def by_year(key: str, usual: np.ndarray | None = None) -> np.ndarray:
        return changes.of(key, 1.0 if usual is None else usual[:, None])[:, 0].copy()

    incidence = adults.incidence
    if file.draws and has_draw:
        chance = uniforms(np.array([settings.key]), stream_of("draw of incidence"))[0]
        incidence = incidence * file.draws.ratios[np.searchsorted(file.draws.weights.cumsum()[:-1], chance)]
    goal, is_share = adults.art_goal, adults.art_goal_is_share
    if (has_coverage := changes.is_given("art_coverage")).any():
        living = file.projection.living[..., FIRST_ADULT_AGE:].sum(axis=-1)
        as_share = np.where(is_share, goal, living[:, ON_ART] / living.sum(axis=1).clip(1e-9))
        goal, is_share = (
            np.where(has_coverage, changes.of("art_coverage", as_share), goal),
            np.maximum(is_share, has_coverage),
        )
    pmtct_scale = by_year("pmtct_scale")[:, None]
    shares = mothers.regimen_shares * pmtct_scale
    return AimInputs(
        demography,
        adults._replace(
            incidence=by_year("incidence", incidence) * by_year("incidence_scale"),
            art_goal=_at_most_all(goal * changes.of("art_scale"), is_share),
            art_goal_is_share=is_share,
            interruption=by_year("interruption", adults.interruption),
            art_mortality_scale=adults.art_mortality_scale * by_year("art_mortality_scale")[:, None],
        ),
        mothers._replace(
            regimen_numbers=mothers.regimen_numbers * pmtct_scale,
            regimen_shares=shares / np.where(pmtct_scale > 1, shares.sum(axis=1, keepdims=True).clip(1), 1),
        ),
        children._replace(
            art_goal=_at_most_all(
                children.art_goal * by_year("child_art_scale")[:, None], children.art_goal_is_share
            ),
            interruption=by_year("child_interruption", children.interruption),
        ),
    )


def _at_most_all(goal: np.ndarray, is_share: np.ndarray) -> np.ndarray:
    return np.where(is_share, goal.clip(max=1), goal)


def projection_of(settings: Settings, *, has_draw: bool = True) -> Projection:
    """Return a scenario's projection. Unless it `has_draw`, it takes the file's central incidence."""

    def projected() -> Projection:
        inputs = changed_inputs(settings, has_draw)
        assert settings.study.spectrum
        if settings.change and settings.study.spectrum.incidence_responds:
            usual = projection_of(settings.of_baseline(), has_draw=has_draw).infectiousness
            inputs = inputs._replace(adults=inputs.adults._replace(usual_infectiousness=usual))
        found = project(inputs)
        if not (np.isfinite(found.living).all() and found.population.min() > -1):
            raise InputError(
                f"{settings.study.spectrum.file.path}: its inputs give no sensible projection. Check its "
                "rates of death and its migrants in Spectrum, and any scales in [spectrum]."
            )
        return found

    return settings.once_in_replicate(("projection", has_draw), ("spectrum",), projected)
