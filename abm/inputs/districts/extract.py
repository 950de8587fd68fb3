"""What the districts need of a Spectrum file, from its stored results and from its projection."""

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit, logit

from abm.aim.arrays import FEMALE, FIRST_ADULT_AGE, MALE, Projection, State
from abm.aim.projection import advance
from abm.aim.stored import INFECTIONS, LIVING_WITH_HIV, PEOPLE_ON_ART, POPULATION
from abm.inputs.spectrum import SpectrumFile
from abm.small_area.cells import ratio
from abm.small_area.national import SpectrumExtract

_FERTILE = slice(FIRST_ADULT_AGE, 50)
# Children, men and women, by [sex, age].
PEOPLE: tuple[tuple[slice | int, slice], ...] = (
    (slice(None), slice(FIRST_ADULT_AGE)),
    (MALE, slice(FIRST_ADULT_AGE, None)),
    (FEMALE, slice(FIRST_ADULT_AGE, None)),
)


def _fertile_women(file: SpectrumFile, n_years: int) -> np.ndarray:
    """Return women by [all with HIV or those on ART, year, age], weighed by their fertility ratios.

    They are shares of those living with HIV, so that they can be applied to the stored results.
    """
    inputs = file.inputs
    assert inputs
    state, record, ages = State.at_start(inputs.demography), Projection.empty(inputs.demography), slice(35)
    found = np.zeros((2, n_years, 35))
    for year in range(1, n_years):
        advance(inputs, state, record, year, year + 1, True)
        off_art, on_art = state.off_art[FEMALE, :, ages], state.on_art[FEMALE, ..., ages]
        ratios, living = inputs.mothers.fertility_off_art[year], off_art.sum(axis=0) + on_art.sum(axis=(0, 1))
        treated = (ratios * on_art[0]).sum(axis=0) + inputs.mothers.fertility_on_art * on_art[1:].sum(
            axis=(0, 1)
        )
        found[:, year] = ratio(np.array([treated + (ratios * off_art).sum(axis=0), treated]), living)
    return found


def entered_on_art(file: SpectrumFile, n_years: int) -> np.ndarray:
    """Return those on ART on 31 December by [year, each of PEOPLE]. A goal that is a share is NaN."""
    assert file.inputs
    _, adults, _, children = file.inputs
    goals = np.where(children.art_goal_is_share, np.nan, children.art_goal)
    of_children = np.where(children.art_goal_is_by_age, goals[:, 1:].sum(axis=1), goals[:, 0])
    return np.c_[of_children, np.where(adults.art_goal_is_share, np.nan, adults.art_goal)][:n_years]


def spectrum_extract(file: SpectrumFile) -> SpectrumExtract:
    """Return it with nobody known to be unaware."""
    assert file.inputs
    results, n_years, demography = file.results, len(file.file_years), file.inputs.demography
    people, living, on_art, infections = (
        results[name][:n_years] for name in (POPULATION, LIVING_WITH_HIV, PEOPLE_ON_ART, INFECTIONS)
    )
    in_december, entered = on_art.copy(), entered_on_art(file, n_years)
    for n, who in enumerate(PEOPLE):
        modelled = on_art[:, *who].reshape(n_years, -1).sum(axis=1)
        is_at_year_end = demography.is_by_calendar_year and n > 0  # children's are always for mid-year
        otherwise = (
            modelled if is_at_year_end else np.interp(np.arange(n_years) + 0.5, range(n_years), modelled)
        )
        in_december[:, *who].T[...] *= ratio(
            np.where(np.isnan(entered[:, n]), otherwise, entered[:, n]), modelled
        )
    births, women = np.zeros((3, *people.shape)), (slice(None), FEMALE, _FERTILE)
    with_hiv, treated = _fertile_women(file, n_years) * living[women]
    births[0][women] = demography.fertility[:n_years] * people[women]
    births[1:, *women] = births[0][women] * ratio(
        np.array([with_hiv, treated]), people[women] - living[women] + with_hiv
    )
    unknown = np.full_like(people, np.nan)
    return SpectrumExtract(
        file.file_years,
        demography.is_by_calendar_year,
        people,
        living,
        on_art,
        in_december,
        infections,
        unknown,
        *births,
    )


def with_unaware(
    extract: SpectrumExtract, know_status: np.ndarray, pattern: np.ndarray | None
) -> SpectrumExtract:
    """Return it with the unaware, from those who know by [year, each of PEOPLE], where NaN is not known.

    Any `pattern` is the share of the untreated who are unaware, by [year, sex, age]. It is shifted to those.
    """
    untreated = (extract.living - extract.on_art_in_december).clip(0)
    unaware = untreated * (np.nan if pattern is None else pattern)
    logits = np.zeros_like(untreated) if pattern is None else logit(pattern.clip(1e-3, 1 - 1e-3))
    for year, n in zip(*np.nonzero(know_status > 0), strict=True):
        own, people = logits[year][PEOPLE[n]], untreated[year][PEOPLE[n]]
        total = extract.living[year][PEOPLE[n]].sum() - know_status[year, n]
        unaware[year][PEOPLE[n]] = people * expit(own + _shift_to(total, own, people))
    return extract._replace(unaware=unaware)


def _shift_to(total: float, logits: np.ndarray, people: np.ndarray) -> float:
    def excess(shift: float) -> float:
        return (people * expit(logits + shift)).sum() - total

    return -20 if excess(-20) >= 0 else 20 if excess(20) <= 0 else brentq(excess, -20, 20)
