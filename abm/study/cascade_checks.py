"""Faults among a cascade's own stages: names that refer to nothing or clash, and circles."""

import keyword
from collections.abc import Iterable, Iterator, Mapping
from graphlib import CycleError, TopologicalSorter

from abm.faults import suggest
from abm.study.cascade import Cascade, Stage, running_totals
from abm.study.formulas import Operation, names_in, projections_in
from abm.study.indicators import counts_of, indicators_of
from abm.study.keys import Key
from abm.study.schema import Study, has_people

_STAGES = ("cascade", "stages")


def problems_in_cascade(study: Study) -> Iterator[tuple[Key, str]]:
    if not (cascade := study.cascade):
        return
    if not cascade.stages:
        for key in cascade.model_dump(exclude_defaults=True, exclude=set(Cascade.keys_of_hiv())):
            yield ("cascade", key), "is for a study's own stages. Add [cascade.stages], or remove it."
        return
    if not cascade.reported_stages:
        yield _STAGES, 'has only workings. Give at least one stage kind = "stock" or "flow".'
    yield from _in_names(cascade)
    for name, stage in cascade.stages.items():
        yield from _in_formulas(name, stage, cascade)
        yield from _in_part_of(name, stage, cascade)
        for key, tree in stage.formulas.items():
            problems = (_in_projection(call, study) for call in projections_in(tree))
            yield from (((*_STAGES, name, key), problem) for problem in problems if problem)
    uses = {name: list(stage.uses(this_year_only=True)) for name, stage in cascade.stages.items()}
    if circle := _circle(uses):
        yield (
            (*_STAGES, circle[0]),
            f"is circular: {', which needs '.join(circle)}. Break the circle. For last year's figure, write "
            f"previous({circle[0]}).",
        )
    if circle := _circle({name: [stage.part_of or ""] for name, stage in cascade.stages.items()}):
        yield (*_STAGES, circle[0], "part_of"), f"is circular: {', part of '.join(circle)}. Remove one."


def _circle(needs: Mapping[str, Iterable[str]]) -> list[str]:
    """Return names of which each needs the next and the last is the first, if there are any."""
    try:
        TopologicalSorter(needs).prepare()
    except CycleError as error:
        return error.args[1][::-1]
    return []


def _in_names(cascade: Cascade) -> Iterator[tuple[Key, str]]:
    for section in ("counts", "shares", "stages"):
        for name, given in getattr(cascade, section).items():
            is_its_count = isinstance(given, Stage) and not given.formula and name in cascade.counts
            n_uses = cascade.input_names.count(name) + (section == "stages" and not is_its_count)
            if not name.isidentifier() or keyword.iskeyword(name):
                yield (
                    ("cascade", section, name),
                    "cannot be named in a formula. Choose a name of letters, digits and _, such as in_care.",
                )
            elif n_uses > 1 and section != "counts":
                yield ("cascade", section, name), "has the name of a count or a share. Rename one of the two."


def _in_formulas(name: str, stage: Stage, cascade: Cascade) -> Iterator[tuple[Key, str]]:
    known = [*cascade.stages, *cascade.input_names]
    if not stage.formula and name not in cascade.counts:
        yield (*_STAGES, name), f"has no formula. Add one, or give its figures as cascade.counts.{name}."
    for key, tree in stage.formulas.items():
        for used in dict.fromkeys(names_in(tree)):
            if used not in known:
                problem = f"names {used!r}, which is not a stage, a count or a share. {suggest(used, known)}"
                yield (*_STAGES, name, key), problem
            elif key == "start" and used not in cascade.input_names:
                yield (*_STAGES, name, key), f"names the stage {used!r}. Use only counts, shares and numbers."
    if stage.start and name not in running_totals(cascade.stages):
        yield (*_STAGES, name, "start"), f"is for a running total. Remove it, or use previous({name})."


def _in_part_of(name: str, stage: Stage, cascade: Cascade) -> Iterator[tuple[Key, str]]:
    whole, reported = stage.part_of, cascade.reported_stages
    if whole is not None and whole not in reported:
        what = "a working, which is not reported" if whole in cascade.stages else "not a stage"
        advice = suggest(whole, reported.keys() - {name} if whole in cascade.stages else reported)
        yield (*_STAGES, name, "part_of"), f"names {whole!r}, which is {what}. {advice}"
    if stage.target is not None and whole is None:
        yield (*_STAGES, name, "target"), "is a share of another stage. Name that one as part_of."


def _in_projection(call: Operation, study: Study) -> str:
    if not has_people(study):
        return "uses projected(), but the study has nobody to project. Add [prevalent] or diagnoses.file."
    sums = (one.name for one in indicators_of(study, {}) if one.is_headcount)
    known = list(dict.fromkeys([*counts_of(study), *sums]))
    if (indicator := call.words[0]) not in known:
        return (
            f"names {indicator!r}, which is not a count that the study projects. {suggest(indicator, known)}"
        )
    return ""
