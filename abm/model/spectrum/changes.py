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

    def values(self, key: str, in_file: np.ndarray | float = 1.0) -> np.ndarray:
        """Return a setting wherever the study or the scenario gives it, and elsewhere what is `in_file`."""
        settings, name, applies = self._settings, f"spectrum.{key}", self._study_applies
        values, change = in_file + np.zeros((len(applies), 2)), settings.change
        if name in settings.inputs.rates:
            values = np.where(applies, self._by_year_and_sex(settings.unchanged(name)), values)
        if not (change and name in change.steps):
            return values
        phased_in = self._by_year_and_sex(RateArray.by_year(change.by_year))  # from 0 to 1
        if change.programmes:
            return np.where(phased_in > 0, self._by_year_and_sex(settings[name]), values)
        changed = self._by_year_and_sex(settings.fully_changed(name))
        if all(step.multiplies for step in change.steps[name]):
            # Take the multiple alone, since before spectrum.from_year it multiplies the file's figure.
            given = self._by_year_and_sex(settings.unchanged(name))
            changed = values * np.divide(changed, given, out=np.ones_like(given), where=given > 0)
        return values + phased_in * (changed - values)

    def is_given(self, key: str) -> np.ndarray:
        """Return where a setting replaces the file's figure, wholly or in part."""
        weight_of_file = self.values(key, in_file=1) - self.values(key, in_file=0)
        return weight_of_file < 1 - 1e-6


def changed_inputs(settings: Settings, draw_incidence: bool) -> AimInputs:
    file, changes = settings.inputs.spectrum, _Changes(settings)
    assert file
    assert file.inputs
    demography, adults, mothers, children = file.inputs

    def by_year(key: str, in_file: np.ndarray | None = None) -> np.ndarray:
        return changes.values(key, 1.0 if in_file is None else in_file[:, None])[:, 0].copy()

    incidence = adults.incidence
    if file.draws and draw_incidence:
        chance = uniforms(np.array([settings.key]), stream_of("draw of incidence"))[0]
        incidence = incidence * file.draws.ratios[np.searchsorted(file.draws.weights.cumsum()[:-1], chance)]
    goal, is_share = adults.art_goal, adults.art_goal_is_share
    if (has_coverage := changes.is_given("art_coverage")).any():
        living = file.projection.living[..., FIRST_ADULT_AGE:].sum(axis=-1)
        as_share = np.where(is_share, goal, living[:, ON_ART] / living.sum(axis=1).clip(1e-9))
        goal, is_share = (
            np.where(has_coverage, changes.values("art_coverage", as_share), goal),
            np.maximum(is_share, has_coverage),
        )
    pmtct_scale = by_year("pmtct_scale")[:, None]
    shares = mothers.regimen_shares * pmtct_scale
    return AimInputs(
        demography,
        adults._replace(
            incidence=by_year("incidence", incidence) * by_year("incidence_scale"),
            art_goal=_shares_capped_at_one(goal * changes.values("art_scale"), is_share),
            art_goal_is_share=is_share,
            interruption=by_year("interruption", adults.interruption),
            art_mortality_scale=adults.art_mortality_scale * by_year("art_mortality_scale")[:, None],
        ),
        mothers._replace(
            regimen_numbers=mothers.regimen_numbers * pmtct_scale,
            regimen_shares=shares / np.where(pmtct_scale > 1, shares.sum(axis=1, keepdims=True).clip(1), 1),
        ),
        children._replace(
            art_goal=_shares_capped_at_one(
                children.art_goal * by_year("child_art_scale")[:, None], children.art_goal_is_share
            ),
            interruption=by_year("child_interruption", children.interruption),
        ),
    )


def _shares_capped_at_one(goal: np.ndarray, is_share: np.ndarray) -> np.ndarray:
    return np.where(is_share, goal.clip(max=1), goal)


def _reference_infectiousness(baseline: Settings, draw_incidence: bool) -> np.ndarray:
    """Return each year's, with the baseline's incidence and the file's own treatment."""
    in_file = baseline.inputs.spectrum and baseline.inputs.spectrum.inputs
    assert in_file
    incidence = changed_inputs(baseline, draw_incidence).adults.incidence
    return project(in_file._replace(adults=in_file.adults._replace(incidence=incidence))).infectiousness


def projection_of(settings: Settings, *, draw_incidence: bool = True) -> Projection:
    """Return a scenario's projection. With `draw_incidence`, it takes one of any draws that the file has."""

    def projected() -> Projection:
        inputs = changed_inputs(settings, draw_incidence)
        assert settings.study.spectrum
        if settings.study.spectrum.incidence_responds:
            reference = _reference_infectiousness(settings.of_baseline(), draw_incidence)
            inputs = inputs._replace(adults=inputs.adults._replace(reference_infectiousness=reference))
        found = project(inputs)
        if not (np.isfinite(found.living).all() and found.population.min() > -1):
            raise InputError(
                f"{settings.study.spectrum.file.path}: its inputs give no sensible projection. Check its "
                "rates of death and its migrants in Spectrum, and any scales in [spectrum]."
            )
        return found

    return settings.once_in_replicate(("projection", draw_incidence), ("spectrum",), projected)
