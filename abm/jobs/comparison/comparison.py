"""The change between two projections, split among its causes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError, listing
from abm.jobs.comparison import causes
from abm.jobs.comparison.causes import Difference, Files
from abm.jobs.comparison.steps import Steps, baseline_totals, means_of
from abm.parallel.executor import Executor
from abm.results.record import fingerprint
from abm.results.result import Result, StoredRun
from abm.study.load import read_study
from abm.study.settings import synthetic_notice, tables
from abm.study.writing import CALIBRATED

CHANCE, NOT_SPLIT = "chance", "not split"
_MOST_REPLICATES = 200
_MOST_STANDARD_ERRORS = 5


def _settings_of(run: StoredRun) -> causes.Tree:
    """Return a run's settings. A calibration's are those that it projected with."""
    study, sha256 = run.result.study, run.result.input_sha256
    if run.result.job != "calibrate" or not (run.folder / CALIBRATED).is_file():
        return causes.tree_of(study, sha256)
    calibrated = read_study(run.folder / CALIBRATED, {})
    known = {table.path.resolve(): sha256.get(name) for name, table in tables(study).items()}
    paths = {name: table.path.resolve() for name, table in tables(calibrated).items()}
    own = {
        name: known.get(path, fingerprint(path) if path.is_file() else None) for name, path in paths.items()
    }
    return causes.tree_of(calibrated, {name: value for name, value in own.items() if value})


def _notices(old: Result, new: Result) -> Iterator[str]:
    if synthetic_notice(old.study) and not synthetic_notice(new.study):
        yield "The old run rests on synthetic data, so the changes are an illustration."
    if "calibrate" in (old.job, new.job):
        yield (
            "A calibration is compared with the settings that it fitted. It leaves out any past counts that "
            "would hold the same years, so those may be listed as a difference."
        )


class Comparison:
    """Two runs, and the steps from the old one's settings to the new one's."""

    def __init__(
        self, old: StoredRun, new: StoredRun, seed: int, n_replicates: int | None, findings: Findings
    ) -> None:
        for folder, result in (old, new):
            if result.outputs[0].name != "results":
                raise InputError(
                    f"{folder}: holds the results of `plhiv {result.job}`, and only projections can be "
                    "compared. Name a folder that `plhiv run`, `sensitivity` or `calibrate` wrote."
                )
        before, after = (baseline_totals(run.result.contents["results"]) for run in (old, new))
        self._both = (
            before.add_suffix("_old")
            .join(after.add_suffix("_new"), how="inner")
            .dropna(subset=["mean_old", "mean_new"])
        )
        if self._both.empty:
            raise InputError(f"{old.folder} and {new.folder} have no year in common. Choose runs that have.")
        self._findings, self._trees = findings, (_settings_of(old), _settings_of(new))
        self._differences = list(causes.differences(*self._trees))
        self._replicates = [run.result.study.run.replicates for run in (old, new)]
        self.n_replicates = n_replicates or min(*self._replicates, _MOST_REPLICATES)
        self._files = Files.of(self._trees, (old.folder, new.folder))
        self._steps = Steps(self._files, seed, self.n_replicates)
        self._notices = list(_notices(old.result, new.result))
        self._has_other_version = old.result.package_version != new.result.package_version

    def run(self, executor: Executor, details: dict[str, Any]) -> dict[str, pd.DataFrame]:
        whole = self._both["mean_new"] - self._both["mean_old"]
        by_cause, last_cause = self._split(executor)
        by_cause[last_cause] = whole - sum(by_cause.values())
        if last_cause == CHANCE:
            self._warn_if_more_than_chance(by_cause[CHANCE])
        details.update(
            last_cause=last_cause,
            notices=self._notices,
            replicates_of_steps=self.n_replicates if len(by_cause) > 1 else 0,
        )
        changes = pd.DataFrame(by_cause).rename_axis(columns="cause").stack().rename("change") + 0.0
        runs = self._both[["region_name_new", "mean_old", "mean_new"]].set_axis(
            ["region_name", "old", "new"], axis=1
        )
        return {"changes": changes.reset_index(), "runs": runs.reset_index(), "settings": self._listed()}

    def _split(self, executor: Executor) -> tuple[dict[str, pd.Series], str]:
        """Return the change that each step makes, and the cause that is given what they leave."""
        old, new = map(causes.baseline_alone, self._trees)
        if not (changes := list(causes.differences(old, new))):
            return {}, CHANCE
        # Where one run's file has gone, the other's stands in for it at every step.
        are_there = self._files.are_there
        lost = [change for change in changes if not (are_there(change.old) and are_there(change.new))]
        first = causes.applied(old, [change for change in lost if are_there(change.new)])
        names = list(dict.fromkeys(change.setting for change in lost))
        if not are_there(first):
            self._findings.warnings.append(
                "The change cannot be split, since files that the runs read are gone or have been changed. "
                "Put them back where they were, and compare again."
            )
            return {}, NOT_SPLIT
        if lost:
            self._findings.warnings.append(
                f"One run's file for {listing(names)} is gone or has been changed, so its effect cannot be "
                "told from chance. Keep each year's files under names of their own."
            )
        last_cause, changes = (
            " + ".join([*names, CHANCE]),
            [change for change in changes if change not in lost],
        )
        try:
            steps = self._steps.between(first, changes) if changes else ()
            means = {step.cause: means_of(step, executor).reindex(self._both.index) for step in steps}
        except InputError as error:
            self._findings.warnings.append(
                f"The change cannot be split, since a step cannot be run: {error.faults[0]}"
            )
            return {}, NOT_SPLIT
        # A figure that some step does not have, such as a year beyond its last, is not changed by that step.
        filled = pd.DataFrame(means, self._both.index).ffill(axis=1).bfill(axis=1).fillna(0)
        return dict(filled.diff(axis=1).iloc[:, 1:].items()), last_cause

    def _warn_if_more_than_chance(self, by_chance: pd.Series) -> None:
        rows = self._both.assign(by_chance=by_chance).xs(("living", "total"), level=["indicator", "level"])
        spread = (
            np.maximum(rows["upper_old"] - rows["lower_old"], rows["upper_new"] - rows["lower_new"]) / 3.92
        )
        error = spread * np.sqrt(2 / min(self.n_replicates, *self._replicates))
        if (rows["by_chance"].abs() > _MOST_STANDARD_ERRORS * error + 1).any() and self.n_replicates >= 10:
            self._findings.warnings.append(
                "What is put down to chance is more than chance explains. The runs may come from different "
                "versions of plhiv, or one may have had rules of its own in Python."
            )
        elif self._has_other_version:
            self._findings.warnings.append(
                "The runs are from different versions of plhiv. Chance includes that."
            )

    def _listed(self) -> pd.DataFrame:
        def kind(change: Difference) -> str:
            if change.can_change_results:
                return "input" if change.is_input else "setting"
            return CHANCE if change.is_of_chance else "no effect"

        rows = [
            (".".join(one.key), kind(one), causes.in_words(one.old), causes.in_words(one.new))
            for one in self._differences
        ]
        return pd.DataFrame(rows, columns=["setting", "kind", "old", "new"])
