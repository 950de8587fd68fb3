"""Every district's people in each draw, and their calibration to Spectrum."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from abm.small_area.cells import CHILDREN, FIRST_AGE, IS_FEMALE, ratio
from abm.small_area.epidemic import DistrictEpidemic, Predictor, epidemic_by_time
from abm.small_area.model import DistrictModel

# Each cell's stratum, for each way of calibrating.
STRATA = {
    "sex_age_group": np.arange(len(FIRST_AGE)),
    "age_group": FIRST_AGE // 5,
    "sex_age_coarse": 2 * IS_FEMALE + CHILDREN,
    "age_coarse": 1 * CHILDREN,
}
_MOST_SHIFT, _IN_BATCH = 10, 100

# People by [draw, district, cell], under Naomi's names for them. The first draw may be the mode.
Counts = dict[str, np.ndarray]


class DistrictDraws(NamedTuple):
    """Every draw of the districts' counts and attendance, at one time."""

    counts: Counts
    attendance: np.ndarray  # [draw, district, place of its `Catchments`]


def draws_by_time(model: DistrictModel, vectors: np.ndarray) -> Iterator[DistrictDraws]:
    batches = (model.layout.predictors(vectors[n : n + _IN_BATCH]) for n in range(0, len(vectors), _IN_BATCH))
    attractions, epidemics = [], []
    for predictors in batches:
        attractions.append(
            predictors[:, :, [Predictor.ATTRACTION, Predictor.ATTRACTION_CHANGE], 0].cumsum(axis=2)
        )
        epidemics.append(
            np.array(epidemic_by_time(np, predictors, model.inputs, len(model.times)), np.float32)
        )
    for time in range(len(model.times)):
        one = DistrictEpidemic(*np.concatenate([batch[time] for batch in epidemics], axis=1, dtype=float))
        shares = model.catchments.shares(np, np.concatenate(attractions)[..., min(time, 1)])
        unaware = (one.living - one.on_art) * model.inputs.unaware_of_untreated[:, time]
        counts = {
            "population": model.inputs.population[None, :, time],
            "plhiv": one.living,
            "art_current_residents": one.on_art,
            "unaware_plhiv_num": unaware,
            "infections": one.infections,
            "anc_clients": one.anc_clients,
            "anc_plhiv": one.anc_living,
            "anc_already_art": one.anc_on_art,
        }
        moved = {"plhiv_attend": one.living, "art_current": one.on_art, "unaware_plhiv_attend": unaware}
        for name, people in moved.items():
            pairs = zip(shares, people, strict=True)
            counts[name] = np.array([model.catchments.by_place_of_care(*of_draw) for of_draw in pairs])
        yield DistrictDraws(counts, shares)


def _shifted(shares: np.ndarray, wholes: np.ndarray, totals: np.ndarray, strata: np.ndarray) -> np.ndarray:
    """Return people whose mean over the draws meets the `totals`, by one shift of the logit in each stratum.

    `strata` numbers each district's cells, and `totals` is by that number. NaN leaves a stratum as it is.
    """
    logits, shifts = logit(shares.clip(0, 1)), np.zeros(len(totals))
    for _ in range(60):
        found = expit(logits + shifts[strata])
        people, slopes = (
            np.bincount(strata.ravel(), (x * wholes).mean(axis=0).ravel(), len(totals))
            for x in (found, found * (1 - found))
        )
        before, shifts = (
            shifts,
            (shifts + np.nan_to_num(ratio(totals - people, slopes)).clip(-2, 2)).clip(
                -_MOST_SHIFT, _MOST_SHIFT
            ),
        )
        if abs(shifts - before).max() < 1e-5:
            break
    return wholes * expit(logits + shifts[strata])


def calibrated(
    counts: Counts, targets: dict[str, np.ndarray], region_of_district: np.ndarray, by: str
) -> Counts:
    """Return the counts with every draw shifted alike, so that their means meet Spectrum's.

    The `targets` are by [region, cell]. Each draw stays in order: on ART, then aware, then living with HIV.
    """
    n_strata, new = STRATA[by].max() + 1, dict(counts)
    strata = region_of_district[:, None] * n_strata + STRATA[by]

    def whole_of(name: str, of: Counts) -> np.ndarray:
        return {
            "plhiv": lambda: of["population"],
            "art_current_residents": lambda: of["plhiv"],
            "infections": lambda: of["population"] - of["plhiv"],
            "unaware_plhiv_num": lambda: of["plhiv"] - of["art_current_residents"],
            "unaware_plhiv_attend": lambda: (of["plhiv_attend"] - of["art_current"]).clip(0),
        }[name]()

    def calibrate(name: str, target: str) -> None:
        totals = (targets[target] @ np.eye(n_strata)[STRATA[by]]).ravel()
        new[name] = _shifted(ratio(counts[name], whole_of(name, counts)), whole_of(name, new), totals, strata)

    for name in ("plhiv", "art_current_residents", "infections", "unaware_plhiv_num"):
        calibrate(name, name)
    in_region = np.eye(region_of_district.max() + 1)[region_of_district]
    for name, residents in ("plhiv_attend", "plhiv"), ("art_current", "art_current_residents"):
        new[name] = (
            counts[name]
            * ratio(in_region.T @ new[residents], in_region.T @ counts[name], 1)[:, region_of_district]
        )
    calibrate("unaware_plhiv_attend", "unaware_plhiv_num")
    return new
