"""What the districts take from their Spectrum file: its totals and rates in each cell, at each time."""

from typing import NamedTuple

import numpy as np

from abm.small_area.cells import in_cells, log_linear, quarter_number, ratio

_NEAREST_TO_ENDS = 1e-5


class SpectrumExtract(NamedTuple):
    """A Spectrum file's counts, by [year, sex, single age]. NaN is not known."""

    years: range
    is_by_calendar_year: bool
    population: np.ndarray
    living: np.ndarray
    on_art: np.ndarray  # as Spectrum models them
    on_art_in_december: np.ndarray  # the totals that were entered, spread over the ages of those
    infections: np.ndarray
    unaware: np.ndarray
    births: np.ndarray
    births_with_hiv: np.ndarray  # to women living with HIV
    births_on_art: np.ndarray

    def quarters(self, of_year: int) -> np.ndarray:
        return quarter_number(f"CY{self.years[0]}Q{of_year}") + 4 * np.arange(len(self.years))

    def at(self, times: list[int], name: str, *, by_single_age: bool = False) -> np.ndarray:
        """Return one of the counts by [time, cell], or by [time, sex, age]."""
        quarters, counts = self.quarters(4 if self.is_by_calendar_year else 2), getattr(self, name)
        if name == "on_art_in_december" and not self.is_by_calendar_year:  # the model's own are for June
            quarters = np.c_[quarters, self.quarters(4)].ravel()
            counts = np.stack([self.on_art, counts], axis=1).reshape(-1, *counts.shape[1:])
        return log_linear(times, quarters, counts if by_single_age else in_cells(counts))


class NationalFigures(NamedTuple):
    """Those of the country or of a Spectrum region, by [time, cell]."""

    population: np.ndarray
    living: np.ndarray
    on_art: np.ndarray
    infections: np.ndarray
    unaware: np.ndarray
    fertility: np.ndarray  # births to each woman
    fertility_with_hiv: np.ndarray  # as a ratio to that of women without it
    fertility_on_art: np.ndarray  # as a ratio to that of untreated women living with HIV

    @classmethod
    def of(cls, extract: SpectrumExtract, times: list[int]) -> "NationalFigures":
        people, living, modelled, on_art, infections, unaware, births, with_hiv, treated = (
            extract.at(times, name) for name in extract._fields[2:]
        )
        untreated, without_hiv = (
            ratio(with_hiv - treated, living - modelled),
            ratio(births - with_hiv, people - living),
        )
        ratios = ratio(ratio(with_hiv, living), without_hiv), ratio(ratio(treated, modelled), untreated)
        on_art = np.minimum(on_art, living)
        unaware = np.minimum(unaware, living - on_art)
        return cls(
            people,
            living,
            on_art,
            infections,
            unaware,
            ratio(births, people),
            *(np.where(x > 0, x, 1) for x in ratios),
        )

    @property
    def prevalence(self) -> np.ndarray:
        return ratio(self.living, self.population).clip(_NEAREST_TO_ENDS, 1 - _NEAREST_TO_ENDS)

    @property
    def art_coverage(self) -> np.ndarray:
        return ratio(self.on_art, self.living).clip(_NEAREST_TO_ENDS, 1 - _NEAREST_TO_ENDS)

    @property
    def incidence(self) -> np.ndarray:
        return ratio(self.infections, self.population - self.living)

    @property
    def unaware_of_untreated(self) -> np.ndarray:
        return np.nan_to_num(ratio(self.unaware, self.living - self.on_art, 1), nan=1)
