"""The studies that lie between two runs, one cause at a time, and what each projects."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd
from pydantic import ValidationError

from abm.faults import InputError
from abm.inputs.loader import load_inputs
from abm.jobs.comparison.causes import Difference, Files, Tree, applied
from abm.jobs.projection.engines import engine_for
from abm.jobs.projection.plan import plan_projection
from abm.jobs.projection.rows import is_whole
from abm.model.engine import Engine
from abm.parallel.executor import Executor
from abm.results.long_tables import LongTable, rows_of
from abm.study.indicators import DISCOUNTED_COST, DISCOUNTED_QALYS
from abm.study.load import with_settings
from abm.study.planning import BASELINE
from abm.study.schema import Study

KEYS = ["indicator", "year", "level", "region"]
_MOST_STEPS = 12  # with more causes, those of one section are taken together


class StudyBetween(NamedTuple):
    cause: str  # the settings that it takes from the new run; none, for the first
    engine: Engine


def baseline_totals(table: pd.DataFrame | LongTable) -> pd.DataFrame:
    """Return the baseline's rows for all groups, sexes and ages, by KEYS.

    Discounted sums are left out, since the year that they are discounted to depends on the scenarios.
    """

    def is_wanted(rows: pd.DataFrame) -> pd.Series:
        is_discounted = rows["indicator"].isin([DISCOUNTED_COST, DISCOUNTED_QALYS])
        return (rows["scenario"] == BASELINE) & is_whole(rows) & ~is_discounted

    return (
        rows_of(table, is_wanted)
        .astype({"indicator": object, "level": object, "region": object})
        .set_index(KEYS)
    )


class Steps:
    """Leads from one study's settings to another's, with one seed and one number of replicates."""

    def __init__(self, files: Files, seed: int, n_replicates: int) -> None:
        self._files, self._run = files, {"run.seed": seed, "run.replicates": n_replicates, "run.keep": []}

    def _engine(self, tree: Tree) -> Engine:
        try:
            study = Study.model_validate(self._files.located(tree))
        except ValidationError as error:
            raise InputError(str(error)) from None
        return engine_for(load_inputs(with_settings(study, self._run)))

    def between(self, tree: Tree, changes: list[Difference]) -> Iterator[StudyBetween]:
        """Yield the first study, and then one for each cause: inputs first, and joint draws last.

        Causes that make sense only together, such as new regions and a registry that has them, are one step.
        """
        yield StudyBetween("", self._engine(tree))
        left = sorted(changes, key=lambda change: (change.key == ("uncertain", "draws"), not change.is_input))
        is_coarse = len({change.setting for change in left}) > _MOST_STEPS
        while left:
            for together in _choices(left, is_coarse):
                try:
                    engine = self._engine(later := applied(tree, together))
                except InputError:
                    if len(together) == len(left):
                        raise
                else:
                    break
            yield StudyBetween(" + ".join(dict.fromkeys(change.setting for change in together)), engine)
            tree, left = later, [change for change in left if change not in together]


def _choices(left: list[Difference], is_coarse: bool) -> Iterator[list[Difference]]:
    """Yield what to try as the next step: each setting, each section, the inputs, and at last everything."""
    by_setting = [change.setting for change in left]
    by_section = [setting.partition(".")[0] for setting in by_setting]
    for labels in (by_setting, by_section)[is_coarse:]:
        for label in dict.fromkeys(labels):
            yield [change for change, own in zip(left, labels, strict=True) if own == label]
    yield from filter(None, [[change for change in left if change.is_input], left])


def means_of(step: StudyBetween, executor: Executor) -> pd.Series:
    executor.folder = None  # one step's checkpoints would be taken for the next's
    return baseline_totals(plan_projection(step.engine).run(executor)["results"])["mean"]
