"""A calibration from start to finish."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from abm.faults import InputError, counted, listing
from abm.inputs.draws import CALIBRATION_WARNINGS
from abm.inputs.loader import Inputs, load_inputs
from abm.inputs.uncertainty import JOINT
from abm.jobs.calibration import scoring
from abm.jobs.calibration.emulator import n_terms
from abm.jobs.calibration.errors import KIND, LogScale, TargetErrors
from abm.jobs.calibration.likelihood import Wave
from abm.jobs.calibration.measures import target_measures
from abm.jobs.calibration.priors import Priors
from abm.jobs.calibration.verdicts import prior_and_posterior, warnings_about
from abm.jobs.calibration.waves import find_posterior
from abm.jobs.projection.engines import engine_for
from abm.jobs.projection.fitting.fit import fitted_engine
from abm.jobs.projection.trials import run_trials
from abm.model.engine import Engine
from abm.model.parameters import Parameters
from abm.parallel.executor import Executor
from abm.study.load import with_settings

_FEWEST_RUNS, _RUNS_FOR_EACH_TERM = 400, 6
_MOST_VALUES = 20_000_000  # in one wave
_MOST_LOST = 0.2
_STREAMS_APART = 10**6  # between waves, and from the projection's replicates
_POOR_FIT, _POOR_BIAS, _POOR_COVERAGE = 0.15, 0.05, 0.8


class Calibration:
    """The fit of settings to targets. It is made before any run, so that its faults are reported at once."""

    outputs = ("posterior", "fit", "calibration", "convergence", "scores", "calibrated")
    arguments = ""

    def __init__(self, engine: Engine) -> None:
        if not (settings := engine.study.calibrate) or engine.inputs.targets is None:
            raise InputError(
                'The study has no section [calibrate]. Add one, with targets = "targets.csv" and a list such '
                'as fit = ["mortality.smr_scale"].'
            )
        self._engine, self._settings, self._findings = engine, settings, engine.inputs.findings
        self.details: dict[str, Any] = {}
        self._priors = priors = Priors(engine.inputs)
        self._known, self._fitted, self._later = self._divide(engine.inputs.targets)
        self._n_runs = settings.runs or max(_FEWEST_RUNS, _RUNS_FOR_EACH_TERM * n_terms(len(priors)))
        if self._n_runs < (fewest := 2 * n_terms(len(priors)) + 20):
            raise InputError(f"calibrate.runs = {self._n_runs}: these settings need at least {fewest}.")
        if self._n_runs * len(engine.inputs.targets) > _MOST_VALUES:
            raise InputError(
                f"{len(engine.inputs.targets):,} targets in {self._n_runs:,} runs are too many to hold. Use "
                "wider regions, age groups or spans of years, or lower calibrate.runs."
            )
        self._forecaster = self._for_back_test(settings.until) if settings.until else engine
        description = f"{counted(len(priors), 'setting')} fitted to {counted(len(self._fitted), 'target')}"
        self._findings.notes.append(f"Calibration: {description}.")
        self._note_what_is_not_fitted()

    def run(self, executor: Executor) -> tuple[dict[str, pd.DataFrame], Engine]:
        priors, settings, fitted = self._priors, self._settings, self._fitted
        rng = np.random.default_rng([self._engine.study.run.seed, *b"calibration"])
        errors = TargetErrors(fitted, settings.error_correlation)

        def wave(number: int, scores: np.ndarray) -> Wave:
            name = f"Wave {number}" if number else "Pilot runs"
            return self._simulate(executor, name, self._engine, fitted, scores, number)

        posterior = find_posterior(
            priors, errors, wave, self._n_runs, settings.max_waves, settings.draws, rng
        )
        misfit = fitted.assign(sd=posterior.likelihood.misfit.sd).groupby(KIND)["sd"].first()
        # Every figure that is reported comes from the model itself, never from the emulator.
        scores = np.resize(posterior.chains.draws, (self._n_runs, len(priors)))
        check = self._simulate(executor, "Checks", self._engine, fitted, scores, settings.max_waves + 1)
        fit = [scoring.beside(fitted, errors.scale.back(check.logs), misfit, scoring.FITTED, rng)]
        if len(later := self._later):
            is_another = self._forecaster is not self._engine
            forecaster = fitted_engine(self._forecaster, executor)[0] if is_another else self._engine
            runs = self._simulate(executor, "Forecasts", forecaster, later, scores, settings.max_waves + 2)
            forecasts = scoring.beside(later, LogScale(later).back(runs.logs), misfit, scoring.PREDICTED, rng)
            fit.append(forecasts.assign(straight_line=scoring.straight_lines(self._known, later)))

        # Rounded here, so that calibrated.toml runs on the very same numbers.
        draws = pd.DataFrame(priors.values(posterior.chains.draws), columns=priors.names)
        tables = {
            "posterior": draws.map(lambda value: float(f"{value:.6g}")),
            "fit": pd.concat(fit, ignore_index=True).round(6),
            "calibration": prior_and_posterior(priors, posterior).round(9),
            "convergence": posterior.waves,
        }
        tables["scores"] = scoring.scores(tables["fit"])
        emulator_error = posterior.likelihood.emulator_error(check)
        # A poor fit comes first, since it explains the other warnings.
        warnings = [
            *_misses(tables["scores"]),
            *warnings_about(tables["calibration"], posterior, emulator_error),
        ]
        self._findings.warnings += warnings
        self.details[CALIBRATION_WARNINGS] = warnings
        return tables, self._on(tables["posterior"])

    def _divide(self, targets: pd.DataFrame) -> tuple[pd.DataFrame, ...]:
        """Return what was known by `until`; those of them that are simulated; and the later targets."""
        (first, last), until = self._engine.study.run.years, self._settings.until
        is_simulated = (targets["year_from"] >= first) & (targets["year"] <= last)
        is_known = targets["year"] <= (until or np.inf)
        is_later = is_simulated & (targets["year_from"] > (until or np.inf))
        if n_left := np.sum(~(is_simulated & is_known | is_later)):
            across = f", or spanning the end of {until}" if until else ""
            self._findings.notes.append(
                f"{counted(n_left, 'target')} not fitted, as outside the years {first} to {last}{across}."
            )
        if not (is_simulated & is_known).any():
            raise InputError(
                f"calibrate.targets: none falls in {first} to {until or last}, so there is nothing to fit "
                f"to. They run from {targets['year_from'].min()} to {targets['year'].max()}."
            )
        if until and not is_later.any():
            raise InputError(
                f"--until {until}: no target comes later within run.years, so there is nothing to predict. "
                "Choose an earlier year."
            )
        parts = (is_known, is_simulated & is_known, is_later)
        return tuple(targets[rows].reset_index(drop=True) for rows in parts)

    def _for_back_test(self, until: int) -> Engine:
        study, notes, changes = self._engine.inputs.as_given, self._findings.notes, dict[str, object]()
        if self._settings.restart:
            if not (study.prevalent and self._engine.inputs.prevalence_is_by_year):
                raise InputError(
                    "calibrate.restart needs a table in [prevalent] with a column 'year' that includes "
                    f"{until}. Add one, or remove the key."
                )
            changes["run.years"] = [until + 1, study.run.years[1]]
            notes.append(f"The back-test starts again from the people living at the end of {until}.")
        if (study.diagnoses.deaths_known_until or 0) > until:
            changes["diagnoses.deaths_known_until"] = until
            notes.append(f"The back-test is not given the registry's deaths after {until}.")
        return engine_for(load_inputs(with_settings(study, changes))) if changes else self._engine

    def _note_what_is_not_fitted(self) -> None:
        inputs, until = self._engine.inputs, self._settings.until
        others = [cell for cell in inputs.uncertainty.cells if cell not in self._priors.cells]
        names = dict.fromkeys(JOINT if cell in inputs.uncertainty.joint else cell.setting for cell in others)
        if names:
            self._findings.notes.append(
                f"Uncertain but not fitted, and so drawn as before: {listing(names)}."
            )
        if until and inputs.study.diagnoses.file and inputs.last_known_year > until:
            self._findings.notes.append(
                f"The back-test is given the registry's real diagnoses after {until}. To hide those too, add "
                f"--set diagnoses.until={until}."
            )

    def _simulate(
        self,
        executor: Executor,
        name: str,
        engine: Engine,
        targets: pd.DataFrame,
        scores: np.ndarray,
        batch: int,
    ) -> Wave:
        """Return a wave of runs. Settings that are not fitted are drawn anew in each, and count as chance."""
        stream_ids = (batch + 1) * _STREAMS_APART + np.arange(len(scores))
        drawn = Parameters.by_latin_hypercube(engine.inputs, len(scores), name).drawn
        drawn |= dict(zip(self._priors.cells, self._priors.values(scores).T, strict=True))
        engine = engine.with_parameters(Parameters(engine.inputs, drawn, len(scores), stream_ids))
        trials = run_trials(executor, name, *target_measures(engine, targets))
        if len(trials.failures) > _MOST_LOST * len(scores):
            raise InputError(
                f"{len(trials.failures):,} of {len(scores):,} runs failed. Narrow the ranges in [uncertain].",
                trials.failures[min(trials.failures)],
            )
        ran = np.setdiff1d(range(len(scores)), list(trials.failures))
        logs = LogScale(targets).onto(trials.values[ran])
        if (is_empty := np.isnan(logs).mean(axis=0) > 0.5).any():
            target = targets[is_empty].iloc[0]
            raise InputError(
                f"calibrate.targets: {target['indicator']} in {target['year']} has no value in the region "
                f"{target['region']!r}, where the model has nobody in most runs. Remove that target."
            )
        return Wave(scores[ran], np.where(np.isnan(logs), np.nanmean(logs, axis=0), logs))

    def _on(self, posterior: pd.DataFrame) -> Engine:
        draws = dict(zip(self._priors.cells, posterior.to_numpy().T, strict=True))
        inputs: Inputs = replace(
            self._engine.inputs, uncertainty=self._engine.inputs.uncertainty.with_draws(draws)
        )
        return self._engine.with_parameters(Parameters.by_latin_hypercube(inputs))


def _misses(scores: pd.DataFrame) -> Iterator[str]:
    """Yield a warning for each sort of target that the fit or its back-test misses."""
    for row in scores.drop_duplicates(["use", "indicator", "by"]).itertuples():
        what = row.indicator + ("" if row.by == "total" else f" by {row.by}")
        if row.coverage < _POOR_COVERAGE and row.use == scoring.PREDICTED:
            yield (
                f"The 95% ranges held only {row.coverage:.0%} of the later targets for {what}. Take the "
                "projection to be less sure than its ranges say."
            )
        elif row.coverage < _POOR_COVERAGE and (row.error > _POOR_FIT or abs(row.bias) > _POOR_BIAS):
            yield (
                f"The fit misses the targets for {what}. Check them, add any flow that the study lacks, such "
                "as [immigration], widen the priors, or fit another setting that they depend on."
            )
