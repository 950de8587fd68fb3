"""What a reader who stops after the first paragraph should know."""

import math
from collections.abc import Iterator
from typing import Any

from abm.jobs.projection.report import transmission
from abm.jobs.projection.report.trust import about_ranges
from abm.jobs.projection.report.view import ProjectionView
from abm.jobs.projection.rows import is_whole
from abm.report.wording import Wording
from abm.results.disclosure.figures import WITHHELD
from abm.study import indicators as names

_MOST_SCENARIOS = 2


def findings(view: ProjectionView) -> list[str]:
    people = list(_people(view))
    return [
        *people[:1],
        about_ranges(view.result),
        *people[1:],
        *_places(view),
        *_plans(view),
        *transmission.findings(view.result),
    ]


def _people(view: ProjectionView) -> Iterator[str]:
    words, (base, last) = view.words, (view.base, view.last)
    then, now = (view.total("living", year) for year in (base, last))
    verb = "there are projected to be" if last > view.last_observed_year else "there were"
    span = f" (95% range {words.interval(now)})" if words.interval(now) and now.lower != now.upper else ""
    earlier = words.in_prose(then, has_range=False)
    projected = " projected" if base > view.last_observed_year else ""
    before = f", against {earlier}{projected} in {base}" if earlier and base < last else ""
    if how_many := words.in_prose(now, "about", has_range=False):
        yield f"At the end of {last} {verb} {how_many} {view.study.people}{span}{before}."
    age, older, was_older = (
        view.total("median_age", last),
        *(view.total("share_55_plus", year) for year in (last, base)),
    )
    if _is_shown(age):
        text = f"Their median age in {last} is {words.with_range(age)}"
        if _is_shown(older):
            text += f", and {words.with_range(older)} are 55 or older"
        if base < last and _is_shown(older, was_older):
            text += f", against {words.central(was_older)} in {base}"
        yield f"{text}."
    if names.undiagnosed_of(view.study) and _is_shown(unseen := view.total(names.UNDIAGNOSED, last)):
        yield f"A further {words.with_range(unseen)} are undiagnosed."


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


def _plans(view: ProjectionView) -> Iterator[str]:
    study, words = view.study, view.words
    if demands := names.demands_of(study):
        name = names.CLINICIANS if names.CLINICIANS in demands else demands[0]
        then, now = (view.total(name, year) for year in (view.base, view.last))
        before = (
            f", against {words.central(then)} in {view.base}"
            if view.base < view.last and _is_shown(then)
            else ""
        )
        what = "full-time clinicians" if name == names.CLINICIANS else words.label(name).lower()
        if _is_shown(now):
            yield f"The need for {what} in {view.last} is {words.with_range(now)}{before}."
    if (differences := view.result.contents.get("differences")) is not None and not study.transmission:
        indicator = names.UNDIAGNOSED if study.undiagnosed else "living"
        rows = differences[(differences["indicator"] == indicator) & (differences["year"] == view.last)]
        rows = rows[(rows["level"] == "total") & is_whole(rows)].dropna(subset="median")
        largest = rows[rows["median"] != 0].sort_values("median", key=abs, ascending=False, kind="stable")
        what = "the number undiagnosed" if study.undiagnosed else "the number living"
        sentences = (
            f"With “{row.scenario}”, {what} in {view.last} changes by "
            f"{Wording(view.result, True).with_range(row)}."
            for row in largest[:_MOST_SCENARIOS].itertuples()
        )
        yield from filter(None, [" ".join(sentences)])


def _is_shown(*rows: Any) -> bool:
    return not any(math.isnan(row.median) for row in rows)
