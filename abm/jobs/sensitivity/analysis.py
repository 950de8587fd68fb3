"""What does the projection depend on?"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from abm.faults import InputError, counted, listing, suggest
from abm.inputs.uncertainty import Cell
from abm.jobs.projection.trials import run_trials
from abm.jobs.sensitivity.factors import CHANCE, InputFactor, factors_of
from abm.jobs.sensitivity.methods import METHODS, PARAMETERS, VARIANCE_SHARE, Index, Sample, variance_shares
from abm.jobs.sensitivity.one_way import ONE_WAY, OneWay
from abm.jobs.sensitivity.outcomes import Outcome, Outcomes
from abm.model.engine import Engine
from abm.model.parameters import Parameters
from abm.parallel.executor import Executor

_MOST_VALUES = 50_000_000
_MOST_SETS_LOST = 0.2
_WIDE_INTERVAL = 0.25  # for an index that runs from 0 to 1
_FOLDS = 10


def analysis_by(engine: Engine, method: str, n_samples: int | None) -> "GlobalAnalysis | OneWay":
    if method not in (known := (*METHODS, ONE_WAY)):
        raise InputError(f"{method!r} is not a method. {suggest(method, known)}")
    return OneWay(engine, n_samples) if method == ONE_WAY else GlobalAnalysis(engine, method, n_samples)


class GlobalAnalysis:
    """An analysis that varies all the settings at once.

    It is made before any run, so that its faults are reported at once.
    """

    outputs = ("sensitivity", "samples")

    def __init__(self, engine: Engine, method: str, n_samples: int | None) -> None:
        self.details: dict[str, Any] = {}
        self._method, self._as_given, inputs = METHODS[method], engine, engine.inputs
        self._factors, self._outcomes, self._findings = factors_of(inputs), Outcomes(engine), inputs.findings
        n_factors, n_samples = (
            len(self._factors),
            self._method.usual_samples if n_samples is None else n_samples,
        )
        if n_samples < (fewest := self._method.fewest_samples(n_factors)):
            raise InputError(
                f"Too few samples: {method} needs at least {fewest} here, and is given {n_samples}."
            )
        if (
            n_samples
            * (1 if method == "lhs" else n_factors + 3)
            * (len(engine.parameters.drawn) + len(self._outcomes.all))
            > _MOST_VALUES
        ):
            raise InputError(
                f"{n_samples:,} samples of so many cells and outcomes are too many to hold. Use fewer."
            )
        if n_samples < (advised := self._method.advised_samples(n_factors)):
            self._findings.warnings.append(
                f"Too few samples for reliable indices: {n_samples}. Use at least {advised} with {method}."
            )
        self._seed = engine.study.run.seed % (2**31 - 1) + 1
        with _undisturbed():
            self._design = design = self._method.design(n_factors, n_samples, self._seed)
        drawn: dict[Cell, np.ndarray] = {}
        for factor, position in zip(self._factors, design.positions.T, strict=True):
            drawn |= factor.draw(inputs, position, position if design.salts is None else design.salts)
        self._engine = self._outcomes.engine.with_parameters(
            Parameters(inputs, drawn, len(design.stream_ids), design.stream_ids)
        )
        self.arguments = f"--method {method} --samples {n_samples}"
        description = f"{method}, {counted(n_samples, 'sample')}, {counted(len(design.stream_ids), 'run')}"
        self._findings.notes.append(f"Sensitivity analysis: {description}.")

    def run(self, executor: Executor) -> tuple[dict[str, pd.DataFrame], Engine]:
        """Return the indices, and each run's settings and outcomes."""
        outcomes, found = (
            self._outcomes.all,
            run_trials(executor, "Runs", self._engine, self._outcomes.measures),
        )
        samples = self._engine.parameters.table().rename(columns={"replicate": "run"})
        self._report_failures(found.failures, samples)
        by_run = self._outcomes.of(found.values)
        with _undisturbed():
            rows = [
                (*o, *index)
                for o, values in zip(outcomes, by_run.T, strict=True)
                for index in self._indices(o, values)
            ]
        indices = pd.DataFrame(rows, columns=[*Outcome._fields, *Index._fields]).round(9)
        self._warn_if_wide(indices)
        by_outcome = pd.DataFrame(by_run.round(9), columns=list(map(str, outcomes)))
        stream_ids = pd.DataFrame({CHANCE: self._design.stream_ids.astype(float)})
        samples = pd.concat([samples, stream_ids, by_outcome], axis=1)
        return {"sensitivity": indices, "samples": samples}, self._for_projection(self._as_given)

    def _for_projection(self, engine: Engine) -> Engine:
        """Return an engine without the draws that fail, which the analysis has only reported."""
        parameters, n_replicates = engine.parameters, engine.study.run.replicates
        sound = np.array([replicate for replicate in range(n_replicates) if engine.can_start(replicate)], int)
        if len(sound) in (0, n_replicates):
            return engine
        self._findings.warnings.append(
            f"{counted(n_replicates - len(sound), 'replicate')} of the projection would fail too, and took "
            "the settings and the chance of others. Its ranges leave such draws out."
        )
        stand_ins = sound[np.searchsorted(sound, range(n_replicates)) % len(sound)]
        drawn = {cell: draws[stand_ins] for cell, draws in parameters.drawn.items()}
        return engine.with_parameters(Parameters(engine.inputs, drawn, n_replicates, stand_ins))

    def _report_failures(self, failures: dict[int, str], samples: pd.DataFrame) -> None:
        if not failures:
            return
        reports = [
            f"Run {run} failed, with "
            f"{listing((f'{name} = {value:g}' for name, value in samples.iloc[run, 1:].items()), 50)}: "
            f"{failures[run]}"
            for run in sorted(failures)[:10]
        ]
        lost = np.isin(self._design.sets, list(failures)).any(axis=1).mean()
        summary = f"{counted(len(failures), 'run')} failed, which spoils {lost:.1%} of the samples."
        if lost > _MOST_SETS_LOST:
            raise InputError(f"{summary} Narrow the ranges in [uncertain].", *reports)
        self._findings.warnings += [f"{summary} The indices leave those out, and so may be biased.", *reports]

    def _indices(self, outcome: Outcome, values: np.ndarray) -> list[Index]:
        design, names = self._design, [factor.name for factor in self._factors]
        sets, pairs = (runs[~np.isnan(values[runs]).any(axis=1)] for runs in (design.sets, design.pairs))
        is_missing = len(sets) < max(
            (1 - _MOST_SETS_LOST) * len(design.sets), self._method.fewest_samples(len(names))
        )
        if is_missing or not len(pairs) or not np.ptp(values[sets]):
            why = "has no value in many runs" if is_missing else "is the same in every run"
            self._findings.warnings.append(f"{outcome} {why}, so nothing is shown to affect it.")
            keys = [(name, measure) for name in names for measure in self._method.measures]
            keys += [(PARAMETERS, VARIANCE_SHARE), (CHANCE, VARIANCE_SHARE)]
            return [Index(*key, *[np.nan if is_missing else 0.0] * 3) for key in keys]
        scores = np.column_stack(
            [self._score(factor, sets[:, 0], values[sets[:, 0]]) for factor in self._factors]
        )
        sample = Sample(names, design.positions[sets], scores, values[sets], self._seed)
        return [*self._method.indices(sample), *variance_shares(values[pairs], self._seed)]

    def _score(self, factor: InputFactor, runs: np.ndarray, outcome: np.ndarray) -> np.ndarray:
        """Return a factor's values. A group's are the weighted sum of its cells that predicts best.

        Each run's weights come from other runs, or a group with no effect would seem to have one.
        """
        cells = np.column_stack([self._engine.parameters.drawn[cell][runs] for cell in factor.cells])
        if len(factor.cells) == 1:
            return cells[:, 0]
        cells, outcome = (
            stats.rankdata(values, axis=0) / (len(runs) + 1) - 0.5 for values in (cells, outcome)
        )
        fold, score = np.arange(len(runs)) % _FOLDS, np.zeros(len(runs))
        for held_out in (fold == n for n in range(_FOLDS)):
            known = cells[~held_out]
            score[held_out] = cells[held_out] @ np.linalg.solve(
                known.T @ known + np.eye(len(known.T)), known.T @ outcome[~held_out]
            )
        return score if score @ cells.sum(axis=1) >= 0 else -score

    def _warn_if_wide(self, indices: pd.DataFrame) -> None:
        shares = indices[indices["measure"].isin(["S1", "ST"])]
        if (widest := (shares["upper"] - shares["lower"]).max()) > _WIDE_INTERVAL:
            self._findings.warnings.append(
                f"Too few samples to pin every index down: the widest interval spans {widest:.2f}. Four "
                "times the samples would halve it."
            )


@contextmanager
def _undisturbed() -> Iterator[None]:
    """Put back NumPy's global generator and the way that warnings are shown, both of which SALib changes."""
    state, show = np.random.get_state(), warnings.formatwarning  # noqa: NPY002
    try:
        with warnings.catch_warnings(record=True), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            yield
    finally:
        warnings.formatwarning = show
        np.random.set_state(state)  # noqa: NPY002
