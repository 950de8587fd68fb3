"""The effects that the data allow for, and where each stands in the vector of all of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from itertools import accumulate, pairwise

import numpy as np
from scipy.special import logit

from abm.small_area.cells import ADULTS_TO_49, CHILDREN, FIRST_AGE, IS_FEMALE, N_AGE_GROUPS, N_CELLS, WOMEN
from abm.small_area.epidemic import Predictor
from abm.small_area.likelihood import DistrictData, Strata

_EVERYONE = np.ones(N_CELLS, bool)
RECENCY = "recency"


class Variation(Enum):
    """What an effect differs by, and so its prior."""

    NONE = "one value, normal with a known spread"
    SPATIAL = "by district, BYM2"
    DISTRICT = "by district, independent"
    AGE = "by age group, first-order autoregressive"


@dataclass(frozen=True, eq=False)
class Effect:
    name: str
    predictor: Predictor
    variation: Variation
    cells: np.ndarray = field(default_factory=_EVERYONE.copy)  # that it applies to
    scale: float = 2.5  # of the half-normal prior of its spread; or, if it does not vary, its own spread
    first_ages: np.ndarray = field(
        default_factory=FIRST_AGE.copy
    )  # of the group that each cell takes it from

    @property
    def ages(self) -> np.ndarray:
        own = self.first_ages[self.cells]
        return np.arange(own.min(), own.max() + 1, 5)

    @property
    def is_by_district(self) -> bool:
        return self.variation in (Variation.SPATIAL, Variation.DISTRICT)


def nearest_covered(strata: np.ndarray, among: np.ndarray) -> np.ndarray | None:
    """Return for each cell the nearest of its sex that these strata cover; None if they do not go by age."""
    covered = (strata & among).reshape(-1, 2, N_AGE_GROUPS)
    if len(np.unique(covered.any(axis=1)[covered.any(axis=(1, 2))], axis=0)) < 2:
        return None
    by_sex = covered.any(axis=0)
    groups = (np.flatnonzero(own if own.any() else by_sex.any(axis=0)) for own in by_sex)
    return np.concatenate(
        [n * N_AGE_GROUPS + np.arange(N_AGE_GROUPS).clip(own[0], own[-1]) for n, own in enumerate(groups)]
    )


def age_offsets(usual: np.ndarray, people: np.ndarray, nearest: np.ndarray | None) -> np.ndarray:
    """Return by [district, cell] how Spectrum's logit differs from that of the ages that surveys cover."""
    if nearest is not None:
        return logit(usual) - logit(usual[:, nearest])
    return logit(usual) - logit((usual * people) @ ADULTS_TO_49 / (people @ ADULTS_TO_49))[:, None]


def _is_by_sex(strata: np.ndarray) -> bool:
    return bool((strata[:, WOMEN].any(axis=1) != strata[:, ~IS_FEMALE & ~CHILDREN].any(axis=1)).any())


class EffectLayout:
    """All effects end to end. Those shared by all districts come first, and the days of recency last."""

    def __init__(
        self, data: DistrictData, strata: Strata, has_attendance: bool, attendance_changes: bool
    ) -> None:
        surveyed, counted = (data.survey_n > 0).any(axis=0), (data.on_art_is_known > 0).any(axis=0)
        self._of_prevalence, self._of_coverage = (
            strata.survey[surveyed[0]] > 0,
            strata.survey[surveyed[1] | surveyed[2]] > 0,
        )
        self.prevalence_ages = nearest_covered(self._of_prevalence, ~CHILDREN)
        self.coverage_ages = nearest_covered(self._of_coverage, _EVERYONE)
        self.has_coverage_change = bool((len(self._of_coverage) or counted[0].any()) and counted[1].any())
        effects = [*self._of_epidemic(surveyed, [strata.art[own] > 0 for own in counted]), *_of_clinics(data)]
        if has_attendance and counted.any():
            effects.append(Effect("attraction", Predictor.ATTRACTION, Variation.DISTRICT))
        if has_attendance and attendance_changes and counted.any(axis=1).all():
            effects.append(Effect("attraction_change", Predictor.ATTRACTION_CHANGE, Variation.DISTRICT))
        self.effects = sorted(effects, key=lambda effect: effect.is_by_district)
        self.effects.append(Effect(RECENCY, Predictor.RECENCY, Variation.NONE, scale=1))

        n_districts, columns = len(data.survey_n), list(map(_columns, self.effects))
        sizes = [
            n_districts if effect.is_by_district else own.shape[-1]
            for effect, own in zip(self.effects, columns, strict=True)
        ]
        self.places = dict(
            zip(self.effects, (slice(*ends) for ends in pairwise(accumulate(sizes, initial=0))), strict=True)
        )
        self.size = sum(sizes)
        self.design = np.concatenate(columns, axis=-1)  # [Predictor, cell, each value that a district has]
        self.of_district = np.hstack(  # [district, each of its values]: its place in the vector
            [
                np.broadcast_to(
                    np.arange(self.size)[place].reshape((-1, 1) if effect.is_by_district else (1, -1)),
                    (n_districts, own.shape[-1]),
                )
                for (effect, place), own in zip(self.places.items(), columns, strict=True)
            ]
        )

    def _of_epidemic(self, surveyed: np.ndarray, counted: list[np.ndarray]) -> Iterator[Effect]:
        of_children = [
            bool((own[:, CHILDREN].any(axis=1) & ~own[:, ~CHILDREN].any(axis=1)).any()) for own in counted
        ]
        for name, predictor, strata, nearest, cells in (
            ("prevalence", Predictor.PREVALENCE, self._of_prevalence, self.prevalence_ages, ~CHILDREN),
            (
                "coverage",
                Predictor.COVERAGE,
                np.vstack([self._of_coverage, *counted]),
                self.coverage_ages,
                _EVERYONE,
            ),
        ):
            for whose, own in ((name, cells), (f"{name}_of_women", WOMEN))[: 1 + _is_by_sex(strata)]:
                yield from _mean_and_districts(whose, predictor, own, Variation.SPATIAL)
                if nearest is not None:
                    yield Effect(
                        f"{whose}_by_age", predictor, Variation.AGE, own, first_ages=FIRST_AGE[nearest]
                    )
        if any(of_children):
            yield Effect("coverage_of_children_by_district", Predictor.COVERAGE, Variation.DISTRICT, CHILDREN)
        if self.has_coverage_change:
            yield from _mean_and_districts("coverage_change", Predictor.COVERAGE_CHANGE)
        if all(of_children):
            yield from _mean_and_districts("coverage_change_of_children", Predictor.COVERAGE_CHANGE, CHILDREN)
        if surveyed[2].any():
            yield Effect("suppression", Predictor.SUPPRESSION, Variation.NONE, scale=1)
        if surveyed[3].any():
            yield from _mean_and_districts("incidence", Predictor.INCIDENCE, scale=1)
            yield Effect("incidence_of_women", Predictor.INCIDENCE, Variation.NONE, WOMEN, 5)

    def predictors(self, vectors: np.ndarray) -> np.ndarray:
        """Return [..., district, Predictor, cell], from whole vectors."""
        return np.tensordot(vectors[..., self.of_district], self.design, (-1, -1))


def _of_clinics(data: DistrictData) -> Iterator[Effect]:
    if data.anc_part_of_year.any():
        yield from _mean_and_districts("anc_clients", Predictor.ANC_CLIENTS)
    for name, is_known in zip(
        ("anc_prevalence", "anc_coverage"), (data.anc_n > 0).any(axis=(0, 3)).T, strict=True
    ):
        if is_known.any():
            yield from _mean_and_districts(name, Predictor[name.upper()])
        if is_known.all():
            yield from _mean_and_districts(f"{name}_change", Predictor[f"{name.upper()}_CHANGE"])


def _mean_and_districts(
    name: str,
    predictor: Predictor,
    cells: np.ndarray = _EVERYONE,
    variation: Variation = Variation.DISTRICT,
    scale: float = 2.5,
) -> tuple[Effect, Effect]:
    return Effect(name, predictor, Variation.NONE, cells, 5), Effect(
        f"{name}_by_district", predictor, variation, cells, scale
    )


def _columns(effect: Effect) -> np.ndarray:
    """Return what each of the values that one district has of an effect adds, by [Predictor, cell, value]."""
    is_its = (
        effect.first_ages[:, None] == effect.ages if effect.variation is Variation.AGE else _EVERYONE[:, None]
    )
    return np.multiply.outer(
        np.arange(len(Predictor)) == effect.predictor, is_its & effect.cells[:, None]
    ).astype(float)
