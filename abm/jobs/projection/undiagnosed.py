"""The undiagnosed in the years ahead. They are compartments, not agents: each becomes one at diagnosis."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from abm.faults import InputError, year_span
from abm.inputs.loader import Inputs
from abm.inputs.people_loader import ImputedPeople, PeopleLoader
from abm.jobs.backcalc.design import design_for
from abm.jobs.backcalc.equations import DIAGNOSES, INFECTIONS, UNDIAGNOSED, solve
from abm.jobs.backcalc.estimation import bootstrap_fit, fitted
from abm.jobs.backcalc.fitting import Fit
from abm.jobs.backcalc.stages import AIDS_DIAGNOSIS
from abm.jobs.surveillance.bootstrap import Bootstrap, single_thread_blas
from abm.jobs.surveillance.data_window import warnings_about_missing_diagnoses
from abm.jobs.surveillance.diagnostics import converged, fit_strata
from abm.jobs.surveillance.inputs import load_surveillance
from abm.jobs.surveillance.notifications import Notifications, notifications_of
from abm.jobs.surveillance.registries import ImputedRegistries
from abm.jobs.surveillance.tables import EVERYONE, Figures, Stratum
from abm.model.engine import Engine
from abm.model.future_diagnoses import UndiagnosedForecast
from abm.model.rate_arrays import RateArray, broadcast, combined, compounded
from abm.model.settings import Settings
from abm.parallel.executor import Executor
from abm.study import indicators as names
from abm.study.schema import Study

_YEARS_AHEAD = 5  # the undiagnosed are taken to live where the next years' diagnoses are made
_MOST_MISMATCH = 0.15


class UndiagnosedModel:
    """The back-calculated undiagnosed, as a source of future diagnoses.

    It must be `fit` before it is used.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs, study, findings = inputs, inputs.study, inputs.findings
        source = ImputedRegistries(study, inputs, ())
        whole = study.model_copy(update={"surveillance": study.surveillance.model_copy(update={"by": ()})})
        people = inputs if inputs.counts or study.run.people_per_agent == 1 else _every_record(study)
        self._notifications = notifications = notifications_of(whole, people, inputs.counts, findings)
        self._design = next(
            fit_strata(
                [EVERYONE], lambda _: design_for(notifications.of(EVERYONE), notifications.backcalc), findings
            )
        )
        self.is_local, self._curves = source.is_local, list[Figures]()
        self._has_aids = self._design.knows_aids and not np.isnan(inputs.registry.aids).all()
        by_cell = self._diagnoses_by_cell(source)
        self._check(notifications, source.years, by_cell)
        self._shares = self._shares_of_cells(source.years, by_cell)

    def fit(self, executor: Executor) -> None:
        """Make the very fits that are behind the ranges of `plhiv backcalc`, unless they are made already."""
        findings, bootstrap = self._inputs.findings, Bootstrap(executor, self._inputs.study.run.seed)

        def curves_of(stratum: Stratum) -> list[Figures]:
            main = fitted(self._notifications, stratum, findings)
            refits = bootstrap.run(_bootstrap_curves, main, stratum, self._notifications.n_bootstraps)
            return converged(refits, stratum, findings) or [_curves(main)]

        with single_thread_blas():
            self._curves = self._curves or next(fit_strata([EVERYONE], curves_of, findings))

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
        if self._design.years[-1] != inputs.last_known_year:
            raise InputError(
                f"[undiagnosed] goes on from the registry's last year, {inputs.last_known_year}, but the "
                f"back-calculation ends in {self._design.years[-1]}. End both together, with diagnoses.until."
            )
        span = year_span(like_years[0], like_years[-1])
        if not (recorded := by_cell[np.isin(years, like_years)].sum()):
            raise InputError(
                f"[undiagnosed] needs people first diagnosed here in {span}, to resemble. There are none."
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
        inputs.findings.notes.append(
            f"Diagnoses after {inputs.last_known_year} come from the undiagnosed, at that year's rates. "
            "Infections "
            + (
                "are as undiagnosed.infections gives them."
                if "undiagnosed.infections" in inputs.rates
                else f"start from their mean in {span}."
            )
            + " diagnoses.future sets only the number who were first diagnosed overseas."
        )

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
                    "first diagnosed overseas. Change undiagnosed.infections_scale instead."
                )
            if (
                "undiagnosed" in sections
                and (inputs.study.scenarios[change.name].from_year or np.inf) <= last_known
            ):
                yield f"In the scenario {change.name!r}, [undiagnosed] changes only after {last_known}."

    def _shares_of_cells(self, years: range, by_cell: np.ndarray) -> np.ndarray:
        """Return each cell's share of the undiagnosed, by [cell, year of the study]."""
        inputs, shares = self._inputs, []
        usual = by_cell[np.isin(years, inputs.like_years)].sum(axis=0)
        for year in inputs.coverage.years:
            ahead = by_cell[np.isin(years, range(year + 1, year + 1 + _YEARS_AHEAD))].sum(axis=0)
            diagnoses = ahead if year + _YEARS_AHEAD < years.stop and ahead.any() else usual
            shares.append(diagnoses / diagnoses.sum())
        return np.array(shares).T

    def forecast(self, settings: Settings, stream_id: int) -> UndiagnosedForecast:
        curves, design, years = (
            self._curves[stream_id % len(self._curves)],
            self._design,
            self._inputs.coverage.years,
        )
        incidence, rates = curves["incidence"], curves["rates"]
        ahead = np.array(range(design.years.stop, max(years.stop, design.years.stop)))
        infections, testing, region_of_area = self._assumed(
            settings, curves["infections"], np.clip(ahead - years.start, 0, None)
        )
        n_regions = len(infections)
        future_rates = np.minimum(testing[..., None, None] * rates[-1, [1, 1]], AIDS_DIAGNOSIS)
        solution = solve(
            np.hstack(
                [
                    np.tile(incidence, (n_regions, 1, 1)),
                    np.repeat(infections[..., None], incidence.shape[1], 2),
                ]
            ),
            np.hstack([np.tile(rates, (n_regions, 1, 1, 1)), future_rates]),
        )
        year = np.array(years)
        solution = solution[:, np.maximum(year - design.years.start, 0)].clip(0)
        diagnoses = solution[..., DIAGNOSES].transpose(1, 2, 0) * (year >= design.years.stop)[:, None, None]
        if not self._has_aids:
            diagnoses = np.concatenate(
                [diagnoses[:, :3], diagnoses[:, 3:].sum(axis=1, keepdims=True)], axis=1
            )
        region_of_cell = np.resize([0] if region_of_area is None else region_of_area, len(self._shares))
        shares = np.where(year >= design.reported_years.start, self._shares, np.nan)
        totals = {
            names.UNDIAGNOSED: solution[..., UNDIAGNOSED].sum(-1),
            names.INFECTIONS: solution[..., INFECTIONS],
        }
        return UndiagnosedForecast(
            diagnoses,
            region_of_area,
            {name: total[region_of_cell] * shares for name, total in totals.items()},
        )

    def _assumed(
        self, settings: Settings, infections_so_far: np.ndarray, at: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """Return infections and the scale of testing, by [region, year ahead].

        `at` is each one's in the study.
        """
        inputs, like_years = self._inputs, (settings.change or self._inputs).like_years
        if "undiagnosed.infections" in inputs.rates:
            level = settings["undiagnosed.infections"]
        else:
            level = RateArray.by_year(infections_so_far[np.isin(self._design.years, like_years)].mean())
        years_ahead = np.array(inputs.coverage.years) - inputs.last_known_year
        scale = combined([level, settings["undiagnosed.infections_scale"]])
        infections = compounded(scale, settings["undiagnosed.infections_trend"], years_ahead)
        both = broadcast(
            lambda *arrays: np.stack(np.broadcast_arrays(*arrays)),
            infections,
            settings["undiagnosed.testing_scale"],
        )
        by_region = both.values[..., 0, 0, 0][:, at].swapaxes(1, 2)
        return by_region[0], by_region[1], both.region_of_area


def _every_record(study: Study) -> ImputedPeople | None:
    """Return the registry unsampled: a fit to a sample would be too smooth, and so biased."""
    try:
        return load_surveillance(PeopleLoader(study)).people
    except InputError:  # its size is the only fault that the sample does not share
        raise InputError(
            "[undiagnosed] is fitted to every diagnosis, not to a sample, and the registry is too large for "
            "that. Give its yearly counts as surveillance.counts."
        ) from None


def _curves(fit: Fit) -> Figures:
    """Return what a forecast needs of a fit."""
    incidence, rates = fit.curves.incidence(fit.parameters), fit.curves.rates(fit.parameters)
    return {"incidence": incidence, "rates": rates, "infections": fit.solution[:, INFECTIONS]}


def _bootstrap_curves(main: Fit, random: np.random.Generator) -> Figures | None:
    other = bootstrap_fit(main, random)
    return _curves(other) if other else None


def engine_for(inputs: Inputs) -> Engine:
    """Return a study's engine. If it has [undiagnosed], `fit_undiagnosed` must come before any replicate."""
    return Engine(inputs, UndiagnosedModel(inputs) if inputs.study.undiagnosed else None)


def fit_undiagnosed(engine: Engine, executor: Executor) -> None:
    if isinstance(engine.undiagnosed, UndiagnosedModel):
        engine.undiagnosed.fit(executor)
