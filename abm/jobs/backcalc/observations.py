"""The counts that are fitted, and what the model expects of them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from abm.inputs.yearly_counts import CD4_BANDS
from abm.jobs.backcalc.design import FitDesign
from abm.jobs.backcalc.equations import AIDS, DIAGNOSES
from abm.jobs.backcalc.stages import survival
from abm.jobs.surveillance.negative_binomial import draw_counts

SERIES = (*CD4_BANDS, "hiv_aids", "diagnoses", "aids")
_WITH_AIDS, _ALL, _AIDS = 4, 5, 6


@dataclass(frozen=True)
class Observations:
    counts: np.ndarray  # [year, series]
    is_fitted: np.ndarray
    on_record: np.ndarray  # [year, stage]: the share of diagnoses that the registry could hold
    knows_aids: bool

    @classmethod
    def of(cls, counts: pd.DataFrame, design: FitDesign) -> Self:
        years = np.array(design.years)
        by_cd4, with_aids, every, aids = (
            np.isin(years, span)
            for span in (design.cd4_years, design.hiv_aids_years, design.diagnoses_years, design.aids_years)
        )
        return cls(
            counts.reindex(years)[list(SERIES)].fillna(0).to_numpy(float),
            np.stack([*[by_cd4] * 4, with_aids, every & ~by_cd4, aids], axis=1),
            survival((design.survivors_until or 0) - years),
            design.knows_aids,
        )

    @property
    def share_with_cd4(self) -> np.ndarray:
        without_aids = self.counts[:, _ALL] - self.counts[:, _WITH_AIDS]
        with_cd4 = self.counts[:, :4].sum(axis=1)
        return np.divide(with_cd4, without_aids, out=np.zeros(len(with_cd4)), where=without_aids > 0)

    def expected(self, solution: np.ndarray) -> np.ndarray:
        """Return the counts that a solved epidemic expects, by [..., year, series]."""
        by_stage = self._by_stage(solution)
        every = by_stage.sum(axis=-1, keepdims=True)
        by_stage[..., :4] *= self.share_with_cd4[:, None]
        return np.concatenate([by_stage, every, solution[..., AIDS, None]], axis=-1)

    def _by_stage(self, solution: np.ndarray) -> np.ndarray:
        by_stage = solution[..., DIAGNOSES] * self.on_record
        if not self.knows_aids:  # then those people are among the ones with a count under 200
            by_stage[..., 3] += by_stage[..., 4]
            by_stage[..., 4] = 0
        return by_stage

    def resampled(self, solution: np.ndarray, sizes: np.ndarray, random: np.random.Generator) -> Self:
        """Return counts that the fitted epidemic might equally have given. `sizes` is by series."""
        by_stage = draw_counts(self._by_stage(solution), sizes[0], random)
        every, aids = by_stage.sum(axis=1), draw_counts(solution[:, AIDS], sizes[_AIDS], random)
        by_stage[:, :4] = random.binomial(by_stage[:, :4], np.minimum(self.share_with_cd4, 1)[:, None])
        return replace(self, counts=np.c_[by_stage, every, aids].astype(float))
