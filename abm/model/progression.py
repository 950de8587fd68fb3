"""The time from diagnosis to AIDS, by a Weibull curve for each CD4 band."""

import numpy as np

from abm.model.settings import Settings

NEVER = np.float32(np.inf)


class Progression:
    """One replicate's curves: the cumulative hazard of AIDS, t years from diagnosis, is a t^b.

    Nobody progresses from the time `until`, in years from the start.
    """

    def __init__(self, settings: Settings) -> None:
        aids, years = settings.study.aids, settings.inputs.coverage.years
        assert aids
        scale = max(settings.unchanged("aids.scale").values.item(), 1e-9)
        self._cd4_from, a, self._b = np.array([(c.cd4_from, c.a, c.b) for c in aids.curves], np.float32).T
        self._a = a * np.float32(scale)
        by_year = settings["aids.scale"].by_year_and_area(len(years), 1)[:, 0]
        self._pace = np.where(by_year == np.float32(scale), 1, by_year.astype(float) / scale)  # a scenario's
        self.until = (aids.until + 1 - years[0] if aids.until else len(years)) if by_year.any() else 0

    def onsets(
        self, cd4: np.ndarray, entry: np.ndarray, years_diagnosed: np.ndarray, draws: np.ndarray
    ) -> np.ndarray:
        """Return the times of onset for uniform draws, given no AIDS at entry, which may follow diagnosis."""
        band = np.zeros(len(cd4), np.uint8)
        for lowest in self._cd4_from[1:]:
            band += cd4 >= int(lowest)
        b = self._b.take(band)
        needed = -np.log(draws.astype(np.float32)) / self._a.take(band)  # of t^b
        with np.errstate(divide="ignore", over="ignore"):
            so_far = np.exp(np.log(years_diagnosed) * b) if years_diagnosed.any() else 0
            onsets = entry + np.maximum(np.exp(np.log(needed + so_far) / b) - years_diagnosed, 0)
        if (changed := np.flatnonzero(self._pace != 1)).size:
            later = np.flatnonzero(onsets >= changed[0])
            onsets[later] = self._at_pace(
                *(x[later].astype(float) for x in (needed, b, entry, years_diagnosed))
            )
        onsets[onsets >= self.until] = NEVER
        return onsets

    def _at_pace(
        self, needed: np.ndarray, b: np.ndarray, entry: np.ndarray, years_diagnosed: np.ndarray
    ) -> np.ndarray:
        """Return when the `needed` hazard has built up, if each year's is multiplied by its pace."""
        onsets, diagnosis = np.full(len(needed), np.inf), entry - years_diagnosed
        for year, pace in enumerate(self._pace):
            opening, closing = ((np.maximum(entry, time) - diagnosis) ** b for time in (year, year + 1))
            step = pace * (closing - opening)
            now = np.flatnonzero((step > needed) & (onsets == np.inf))
            onsets[now] = diagnosis[now] + (opening[now] + needed[now] / pace) ** (1 / b[now])
            needed = (needed - step).clip(0)
        return onsets
