"""What a reader who stops after the first paragraph should know."""

import math
from collections.abc import Iterator
from typing import Any

from abm.jobs.projection.report import demand, spectrum, transmission
from abm.jobs.projection.report.trust import about_ranges
from abm.jobs.projection.report.view import ProjectionView
from abm.jobs.projection.rows import is_whole
from abm.report.wording import Wording
from abm.results.disclosure.figures import WITHHELD
from abm.study import indicators as names

_MOST_SCENARIOS = 2


def findings(view: ProjectionView) -> list[str]:
    """Return them with what needs action first."""
    return [
        *_people(view),
        *(_older_people(view) if view.study.report.ages_and_sexes else ()),
        *_goals(view),
        *transmission.findings(view.result),
        *([spectrum.about_incidence(view.study)] if view.study.spectrum and view.study.scenarios else []),
        *_needs(view),
        *demand.findings(view.result),
        *_undiagnosed(view),
        *_places(view),
        *_scenarios(view),
        about_ranges(view.result),
    ]


def indicators_in_findings(view: ProjectionView) -> list[str]:
    limited = view.result["capacity"]["service"] if "capacity" in view.result else ()
    needs = [*_main_need(names.demands_of(view.study)), *map(names.SHORTFALL.format, limited)]
    return [view.study.report.headline, *names.undiagnosed_of(view.study), *needs, *view.study.report.goals]


def _main_need(demands: list[str]) -> list[str]:
    return [names.CLINICIANS] if names.CLINICIANS in demands else demands[:1]


def _people(view: ProjectionView) -> Iterator[str]:
    words, (base, last) = view.words, (view.base, view.last)
    name = view.study.report.headline
    people = view.study.people if name == "living" else f"people counted as “{words.label(name)}”"
    then, now = (view.total(name, year) for year in (base, last))
    verb = "there are projected to be" if last > view.last_observed_year else "there were"
    span = f" (95% range {words.interval(now)})" if words.interval(now) and now.lower != now.upper else ""
    earlier = words.in_prose(then, has_range=False)
    projected = " projected" if base > view.last_observed_year else ""
    before = f", against {earlier}{projected} in {base}" if earlier and base < last else ""
    if before and _is_shown(then, now) and then.median and (growth := round(now.median / then.median - 1, 2)):
        before += f": {'a rise' if growth > 0 else 'a fall'} of {abs(growth):.0%}"
    if how_many := words.in_prose(now, "about", has_range=False):
        yield f"At the end of {last} {verb} {how_many} {people}{span}{before}."


def _older_people(view: ProjectionView) -> Iterator[str]:
    words, sentences = view.words, []
    for name, older in names.OLDER.items():
        if name in view.study.indicators or not view.has(name):
            continue
        then, now = (view.total(name, year) for year in (view.base, view.last))
        if view.base < view.last and _is_shown(then, now):
            figures = f"{words.central(then)} in {view.base}, and {words.with_range(now)} in {view.last}"
            sentences.append(f"Aged {older.age_from} and over: {figures}.")
        elif _is_shown(now):
            sentences.append(f"Aged {older.age_from} and over: {words.with_range(now)} in {view.last}.")
    if _is_shown(age := view.total("median_age", view.last)):
        sentences.append(f"The median age in {view.last} is {words.with_range(age)}.")
    yield from filter(None, ["\n".join(sentences)])


def _goals(view: ProjectionView) -> Iterator[str]:
    words = view.words
    sentences = (
        f"{words.label(name)} in {view.last}: {words.with_range(now)}, against a goal of "
        f"{words.number(goal, name)}."
        for name, goal in view.study.report.goals.items()
        if view.has(name) and _is_shown(now := view.total(name, view.last))
    )
    yield from filter(None, ["\n".join(sentences)])


def _undiagnosed(view: ProjectionView) -> Iterator[str]:
    if names.undiagnosed_of(view.study) and _is_shown(unseen := view.total(names.UNDIAGNOSED, view.last)):
        yield f"Besides the diagnosed, {view.words.with_range(unseen)} are undiagnosed in {view.last}."


def _places(view: ProjectionView) -> Iterator[str]:
    if not (level := view.state_level):
        return
    then, now = (view.of("living", level, year) for year in (view.base, view.last))
    if (sizes := now.set_index("region")["mean"]).isna().all():
        return
    of, largest = {row.region: row for row in now.itertuples()}, sizes.idxmax()
    if now[WITHHELD].any() and sizes.sum() < view.total("living", view.last).mean - sizes.max():
        return  # a hidden region may have more
    most = "has the most" if (sizes == sizes.max()).sum() == 1 else "is among those with the most"
    text = f"{of[largest].region_name} {most}, with {view.words.with_range(of[largest])}."
    gains, before = (sizes - then.set_index("region")["mean"]).dropna(), then.set_index("region")["median"]
    if len(gains) and (rising := gains.idxmax()) != largest and of[rising].median > before[rising]:
        text += (
            f" {of[rising].region_name} gains the most, from {view.words.number(before[rising])} to "
            f"{view.words.with_range(of[rising])}."
        )
    yield text


def _needs(view: ProjectionView) -> Iterator[str]:
    words = view.words
    for name in _main_need(names.demands_of(view.study)):
        then, now = (view.total(name, year) for year in (view.base, view.last))
        before = (
            f", against {words.central(then)} in {view.base}"
            if view.base < view.last and _is_shown(then)
            else ""
        )
        what = "full-time clinicians" if name == names.CLINICIANS else words.label(name).lower()
        if _is_shown(now):
            yield f"The need for {what} in {view.last} is {words.with_range(now)}{before}."


def _scenarios(view: ProjectionView) -> Iterator[str]:
    study = view.study
    if (differences := view.result.contents.get("differences")) is not None and not study.transmission:
        indicator = names.UNDIAGNOSED if study.undiagnosed else study.report.headline
        rows = differences[(differences["indicator"] == indicator) & (differences["year"] == view.last)]
        rows = rows[(rows["level"] == "total") & is_whole(rows)].dropna(subset="median")
        largest = rows[rows["median"] != 0].sort_values("median", key=abs, ascending=False, kind="stable")
        usual = {names.UNDIAGNOSED: "the number undiagnosed", "living": "the number living"}
        what = usual.get(indicator, f"“{view.words.label(indicator)}”")
        sentences = (
            f"With “{row.scenario}”, {what} in {view.last} changes by "
            f"{Wording(view.result, True).with_range(row)}."
            for row in largest[:_MOST_SCENARIOS].itertuples()
        )
        yield from filter(None, [" ".join(sentences)])


def _is_shown(*rows: Any) -> bool:
    return not any(math.isnan(row.median) for row in rows)
