"""How complete the registry looks."""

import numpy as np
import pandas as pd

from abm.faults import Findings, year_span
from abm.inputs.people.cd4_intervals import probability_under
from abm.inputs.people.places import Place
from abm.messages import Count, Message
from abm.study.schema import Study, is_back_calculated

LATE_CD4, ADVANCED_CD4 = 350, 200
_SHORT = 0.7  # of the usual number of diagnoses


def is_concurrent(aids: np.ndarray, diagnosis: np.ndarray) -> np.ndarray:
    """Return whether AIDS came within three months of the diagnosis.

    The same year will do if only the year of either is known, which puts it at mid-year.
    """
    is_vague = (aids % 1 == 0.5) | (diagnosis % 1 == 0.5)
    return (aids <= diagnosis + 0.25) | (is_vague & (np.floor(aids) == np.floor(diagnosis)))


def yearly_quality(records: pd.DataFrame, places: list[Place]) -> pd.DataFrame:
    """Return people by year of diagnosis: all, those with each blank, and those diagnosed late."""
    has_exact_place = np.array([place.is_exact for place in places])
    has_aids = is_concurrent(records["aids"].to_numpy(), records["diagnosis"].to_numpy())
    year, people = records["diagnosis"].to_numpy().astype(np.int64), records["count"].to_numpy()
    lowest, highest = (records.get(end, records["cd4"]).to_numpy() for end in ("cd4_from", "cd4_to"))

    def presented_under(bound: int) -> np.ndarray:
        probability = np.where(has_aids, 1, probability_under(lowest, highest, people, bound))
        return np.where(records["newly_acquired"], 0, probability)

    counted_in = {
        "people": True,
        "birth": records["birth"].isna() & records["age_from"].isna(),
        "sex": records["sex"] < 0,
        "area": ~has_exact_place[records["place"]],
        "cd4": records["cd4"].isna(),
        "staged": records["cd4"].notna() | has_aids,
        "late": presented_under(LATE_CD4),
        "advanced": presented_under(ADVANCED_CD4),
    }
    table = pd.DataFrame(
        {name: np.bincount(year, people * np.asarray(rows)) for name, rows in counted_in.items()}
    )
    return table[table["people"] > 0].round()


def people_by_year(what: str, people: pd.Series) -> list[str]:
    """Return sentences with the total of a series by year, and its first and last years."""
    shown = [f"{count:,.0f} in {year}" for year, count in people.items()]
    shown = shown if len(shown) <= 7 else [*shown[:2], "...", *shown[-4:]]
    return [f"{what}: {people.sum():,.0f} in all; {', '.join(shown)}."]


def quality_table(records: pd.DataFrame | None, places: list[Place], study: Study) -> pd.DataFrame | None:
    if records is None or study.diagnoses.entrants != "diagnoses":
        return None
    names = {blank: f"no_{blank}" for blank in ("birth", "sex", "area", "cd4")}
    of_hiv_alone = [] if study.is_of_hiv else ["cd4", "staged", "late", "advanced"]
    return (
        yearly_quality(records, places)
        .drop(columns=of_hiv_alone)
        .rename(columns=names)
        .rename_axis("year")
        .reset_index()
    )


def warn_of_incomplete_years(
    entries: pd.DataFrame, last_year: int, like_years: range, study: Study, findings: Findings
) -> None:
    """Warn if the registry's last years seem incomplete.

    `entries` has `entry`, `exact_diagnosis` and `count` for the registry's records.
    """
    assert study.diagnoses.file
    source, year = study.diagnoses.file.path, entries["entry"].to_numpy().astype(np.int64)
    if like_years.start < year.min() and last_year < study.run.years[1] and study.diagnoses.future.scale:
        findings.warnings.append(
            f"{source}: starts in {year.min()}, so the earlier years of diagnoses.future.like_years count "
            "as years with no diagnoses."
        )
    complete_until, sign = last_complete_year(entries, last_year)
    problem = Message(f"{source}: the last year looks incomplete, or a date is mistyped: ", sign)
    if sign and is_back_calculated(study):
        findings.warnings.append(
            Message(
                problem,
                ". That would look like a fall in infections, and lower every future year. Set "
                f"diagnoses.until = {complete_until}.",
            )
        )
    elif sign and like_years[-1] > complete_until and complete_until < study.run.years[1]:
        basis = [max(complete_until - len(like_years) + 1, int(year.min())), complete_until]
        findings.warnings.append(
            Message(
                problem,
                f". That would lower every future year. Set diagnoses.future.like_years = {basis} to "
                f"keep it out of the future's basis, or diagnoses.until = {complete_until} to simulate it "
                "too.",
            )
        )


def last_complete_year(entries: pd.DataFrame, last_year: int) -> tuple[int, str]:
    """Return the last year that looks complete, and what shows that any later ones are not."""
    people = np.bincount(entries["entry"].to_numpy().astype(np.int64), entries["count"], last_year + 1)
    complete_until = last_year
    while _is_short(people, complete_until):
        complete_until -= 1
    if complete_until < last_year:
        span = year_span(complete_until + 1, last_year)
        since, before = people[complete_until + 1 :].sum(), people[complete_until]
        sign = Message(f"{span} had ", Count(since), f" diagnoses, and {complete_until} had ", Count(before))
        return complete_until, sign
    if _stops_early(entries["entry"].to_numpy()[entries["exact_diagnosis"]], last_year):
        return last_year - 1, f"its diagnoses stop well before the end of {last_year}"
    return last_year, ""


def _is_short(people: np.ndarray, year: int) -> bool:
    earlier = people[:year][people[:year] > 0][-3:]
    usual = earlier.mean() if len(earlier) else 0
    return people[year] < min(_SHORT * usual, usual - 3 * np.sqrt(usual))


def _stops_early(times: np.ndarray, year: int) -> bool:
    """Whether a year's diagnoses end sooner than chance explains, going by those of earlier years."""
    last, earlier = times[times >= year] % 1, times[times < year] % 1
    if not (len(last) and len(earlier)):
        return False
    share_by_then = np.mean(earlier <= last.max() + 0.003)
    return share_by_then < 0.95 and share_by_then ** len(last) < 0.002
