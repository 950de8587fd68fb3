"""How one replicate spreads a country's agents over its districts: by one draw of their estimates."""

import numpy as np

from abm.aim.arrays import N_AGES, OFF_ART, ON_ART
from abm.faults import InputError
from abm.inputs.fitted import INFECTED, DistrictPosterior
from abm.model.settings import Settings
from abm.small_area.cells import CHILDREN, IS_FEMALE, N_AGE_GROUPS, WOMEN

CELL = np.arange(2)[:, None] * N_AGE_GROUPS + np.arange(N_AGES) // 5  # of each [sex, age]
_CHILDREN_MEN_AND_WOMEN = np.array([CHILDREN, ~CHILDREN & ~IS_FEMALE, WOMEN], float)


class DistrictDraw:
    def __init__(self, settings: Settings) -> None:
        posterior, self._inputs = settings.inputs.fitted.districts, settings.inputs
        if not posterior:
            raise InputError(
                "This command cannot take [districts]. Switch them off, with --set districts=false."
            )
        number = settings.stream_id % len(posterior.people)
        self._own = DistrictPosterior(*(draws[number] for draws in posterior))

    @property
    def ratios_to_mean(self) -> np.ndarray:
        """The draw's national totals over those of all draws, by [off ART, on it or INFECTED, sex, age]."""
        return self._own.ratios_to_mean[:, CELL]

    def cumulative_shares(self, kind: int, growth: np.ndarray | float = 1.0) -> np.ndarray:
        """Return the districts' cumulative shares of people off ART, on it or INFECTED, by [cell, district].

        An age that has no infections in the estimates takes the shares of people living with HIV.
        """
        people = self._own.people.astype(float)
        weights = (people[kind] + 1e-6 * people[:INFECTED].sum(axis=0) * (kind == INFECTED)) * growth
        return (weights.cumsum(axis=0) / weights.sum(axis=0)).T

    def cumulative_shares_at_start(self, living: np.ndarray) -> np.ndarray:
        """Return them by [off ART or on it, cell, district], for people `living` by [the same, sex, age].

        These are up to a year earlier than the estimates. Those who will have started ART by then are placed
        as people on ART are, so that each district's total is kept; and likewise if coverage falls.
        """
        at_start = np.array([np.bincount(CELL.ravel(), own.ravel()) for own in living]) + 1e-9
        estimated = self._own.people[:INFECTED].sum(axis=1, dtype=float)
        unchanged = (estimated / estimated.sum(axis=0) / (at_start / at_start.sum(axis=0))).clip(max=1)[
            ..., None
        ]
        shares = np.array([self.cumulative_shares(kind) for kind in range(INFECTED)])
        return unchanged * shares + (1 - unchanged) * shares[::-1]

    @property
    def start_ratios(self) -> np.ndarray:
        """What multiplies each district's rate of starting ART, by [district, sex, age].

        It is the district's odds of being on ART over the country's, which keeps the gaps in coverage.
        """
        people = self._own.people[:INFECTED] @ _CHILDREN_MEN_AND_WOMEN.T
        odds = people[ON_ART] / people[OFF_ART] / (people[ON_ART].sum(axis=0) / people[OFF_ART].sum(axis=0))
        return (odds.clip(0.05, 20) @ _CHILDREN_MEN_AND_WOMEN)[:, CELL]

    @property
    def attendance(self) -> np.ndarray:
        """Shares by [district of residence, district of care]."""
        assert self._inputs.districts
        return self._inputs.districts.model.catchments.as_table(self._own.attendance)
