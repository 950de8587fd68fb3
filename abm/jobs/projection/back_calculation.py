"""The back-calculation that a projection's undiagnosed start from."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.faults import InputError, year_span
from abm.inputs.loader import Inputs
from abm.inputs.people_loader import ImputedPeople, PeopleLoader
from abm.jobs.backcalc.design import design_for
from abm.jobs.backcalc.equations import INFECTIONS
from abm.jobs.backcalc.estimation import bootstrap_fit, fitted
from abm.jobs.backcalc.fitting import Fit
from abm.jobs.surveillance.bootstrap import Bootstrap, single_thread_blas
from abm.jobs.surveillance.data_window import warnings_about_missing_diagnoses
from abm.jobs.surveillance.diagnostics import converged, fit_strata
from abm.jobs.surveillance.inputs import load_surveillance
from abm.jobs.surveillance.notifications import Notifications, notifications_of
from abm.jobs.surveillance.registries import ImputedRegistries
from abm.jobs.surveillance.tables import EVERYONE, Figures, Stratum
from abm.parallel.executor import Executor
from abm.study.schema import Study

_MOST_MISMATCH = 0.15


class BackCalculation:
    """The fits for the whole study area. It must be `fit` before it is used.

    Its messages name the `section` that asks for it, and that section's setting which multiplies infections.
    """

    def __init__(self, inputs: Inputs, section: str, scale: str) -> None:
        self._section, self._scale = section, scale
        self._inputs, study, findings = inputs, inputs.study, inputs.findings
        source = ImputedRegistries(study, inputs, ())
        whole = study.model_copy(update={"surveillance": study.surveillance.model_copy(update={"by": ()})})
        people = inputs if inputs.counts or study.run.people_per_agent == 1 else _every_record(study)
        self._notifications = notifications = notifications_of(whole, people, inputs.counts, findings)
        self.design = next(
            fit_strata(
                [EVERYONE], lambda _: design_for(notifications.of(EVERYONE), notifications.backcalc), findings
            )
        )
        self.is_local, self._curves = source.is_local, list[Figures]()
        self.has_aids = self.design.knows_aids and not np.isnan(inputs.registry.aids).all()
        self.years, self.diagnoses_by_cell = source.years, self._diagnoses_by_cell(source)
        self._check(notifications, self.years, self.diagnoses_by_cell)

    def fit(self, executor: Executor) -> None:
        """Make the very fits that are behind the ranges of `plhiv backcalc`, unless they are made already."""
        findings, bootstrap = self._inputs.findings, Bootstrap(executor, self._inputs.study.run.seed)

        def curves_of(stratum: Stratum) -> list[Figures]:
            main = fitted(self._notifications, stratum, findings)
            refits = bootstrap.run(_bootstrap_curves, main, stratum, self._notifications.n_bootstraps)
            return converged(refits, stratum, findings) or [_curves(main)]

        with single_thread_blas():
            self._curves = self._curves or next(fit_strata([EVERYONE], curves_of, findings))

    def curves(self, stream_id: int) -> Figures:
        """Return one replicate's fit."""
        return self._curves[stream_id % len(self._curves)]

    def _diagnoses_by_cell(self, source: ImputedRegistries) -> np.ndarray:
        """Return diagnoses by [year, cell]. A cell is an area in one combination of groups."""
        registry, n_areas = source.registry, self._inputs.geography.n_areas
        counts = np.zeros((len(source.years), len(registry.group_values), n_areas))
        for copy in source.copies:
            rows = source.is_local & (copy.area >= 0) & (registry.entry < source.years.stop)
            np.add.at(
                counts,
                (registry.entry_year[rows] - source.years.start, registry.group[rows], copy.area[rows]),
                1,
            )
        return counts.reshape(len(counts), -1) * registry.people_per_agent / len(source.copies)

    def _check(self, notifications: Notifications, years: range, by_cell: np.ndarray) -> None:
        inputs, like_years = self._inputs, self._inputs.like_years
        if self.design.years[-1] != inputs.last_known_year:
            raise InputError(
                f"{self._section} goes on from the registry's last year, {inputs.last_known_year}, but the "
                f"back-calculation ends in {self.design.years[-1]}. End both together, with diagnoses.until."
            )
        span = year_span(like_years[0], like_years[-1])
        if not (recorded := by_cell[np.isin(years, like_years)].sum()):
            raise InputError(
                f"{self._section} needs people first diagnosed here in {span}, to resemble. There are none."
            )
        if (
            abs(notifications.of(EVERYONE)["diagnoses"].reindex(like_years).sum() / recorded - 1)
            > _MOST_MISMATCH
        ):
            inputs.findings.warnings.append(
                f"surveillance.counts and the registry differ in their diagnoses of {span}, so future "
                "diagnoses will jump. If the counts leave out people first diagnosed overseas, mark those in "
                "the registry."
            )
        inputs.findings.warnings += self._warnings(pd.Series(by_cell.sum(axis=1), years))

    def _warnings(self, diagnoses: pd.Series) -> Iterator[str]:
        inputs, last_known = self._inputs, self._inputs.last_known_year
        if not inputs.study.prevalent:
            yield from warnings_about_missing_diagnoses(diagnoses)
        for change in inputs.changes:
            sections = {name.partition(".")[0] for name in change.steps}
            if (
                "diagnoses" in sections
                and self.is_local[inputs.registry.diagnosed_in(change.like_years)].all()
            ):
                yield (
                    f"In the scenario {change.name!r}, diagnoses.future changes nothing, since nobody was "
                    f"first diagnosed overseas. Change {self._scale} instead."
                )
            if (
                self._section.strip("[]") in sections
                and inputs.coverage.years[0]
                < inputs.coverage.years[change.by_year.astype(bool).argmax()]
                <= last_known
            ):
                yield f"In the scenario {change.name!r}, {self._section} changes only after {last_known}."


def _every_record(study: Study) -> ImputedPeople | None:
    """Return the registry unsampled: a fit to a sample would be too smooth, and so biased."""
    try:
        return load_surveillance(PeopleLoader(study)).people
    except InputError:  # its size is the only fault that the sample does not share
        raise InputError(
            "The undiagnosed are fitted to every diagnosis, not to a sample, and the registry is too large "
            "for that. Give its yearly counts as surveillance.counts."
        ) from None


def _curves(fit: Fit) -> Figures:
    """Return what a forecast needs of a fit."""
    incidence, rates = fit.curves.incidence(fit.parameters), fit.curves.rates(fit.parameters)
    return {"incidence": incidence, "rates": rates, "infections": fit.solution[:, INFECTIONS]}


def _bootstrap_curves(main: Fit, random: np.random.Generator) -> Figures | None:
    other = bootstrap_fit(main, random)
    return _curves(other) if other else None
