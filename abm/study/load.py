"""From layers to a checked study, with each fault traced to its file and line."""

import json
import os
from collections.abc import Iterator, Mapping
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from abm.faults import InputError, suggest
from abm.study.checks import problems_in
from abm.study.keys import Key, sections_at, split_name
from abm.study.layers import Layer, Tree, file_layers, find_study, merge, override_layers
from abm.study.scenarios import problems_in_scenarios, variant_tree
from abm.study.schema import ANY_RUN, Study
from abm.study.settings import settings
from abm.study.spectrum_defaults import defaults_for


class StudyError(InputError):
    """Faults in the study file. `remainder` is the study without them, whose tables can still be checked."""

    remainder: Study | None = None


def read_study(name: str | os.PathLike[str], overrides: Mapping[str, Any]) -> Study:
    path = find_study(name, Path.cwd())
    layers = file_layers(path)
    heading = Layer(str(path), {"title": path.stem, "description": ""})  # these two are not inherited
    return _build([*layers[:-1], heading, layers[-1]], overrides)


def study_of_counts(path: str | os.PathLike[str], overrides: Mapping[str, Any]) -> Study:
    settings = {"title": Path(path).resolve().stem, "surveillance.counts": path}
    return _build(override_layers(settings, os.fspath(path)), overrides)


def with_settings(study: Study, overrides: Mapping[str, Any]) -> Study:
    return _build([Layer(study.title, study.model_dump(mode="json", exclude_none=True))], overrides)


def _build(layers: list[Layer], overrides: Mapping[str, Any]) -> Study:
    all_layers = [*layers, *override_layers(overrides, "The settings given for this run")]
    tree = merge(all_layers)
    if defaults := defaults_for(tree):
        tree = merge([Layer("", defaults), *all_layers])
    try:
        study = Study.model_validate(tree)
    except ValidationError as invalid:
        error = StudyError(*(_explain(detail, all_layers, layers[-1]) for detail in invalid.errors()))
        error.remainder = _remainder(tree)
        raise error from None
    if faults := list(_faults_between_settings(study, all_layers, layers[-1])):
        raise StudyError(*faults)
    # On record as fixed, so that a calibration knows to leave them alone.
    given = {".".join(split_name(name)) for name in overrides}
    numbers = {name: value for name, value, varies in settings(study) if varies and isinstance(value, float)}
    fixed = {
        name: value for name, value in numbers.items() if name in given - study.uncertain.distributions.keys()
    }
    return study.model_copy(update={"fixed": study.fixed | fixed})


def _faults_between_settings(study: Study, layers: list[Layer], own_file: Layer) -> Iterator[str]:
    problems = [*problems_in(study), *problems_in_scenarios(study)]
    for key, problem in problems:
        yield f"{_place(key, layers, own_file)}: {'.'.join(key)} {problem}"
    for name in () if problems else study.scenarios:
        place = f"{_place(('scenarios', name, 'set'), layers, own_file)}, in the scenario {name!r}"
        try:
            variant = Study.model_validate(variant_tree(study, name))
        except ValidationError as invalid:
            yield from (_explain(detail, [], Layer(place, {})) for detail in invalid.errors())
        else:
            yield from (f"{place}: {'.'.join(key)} {problem}" for key, problem in problems_in(variant))


def _place(key: Key, layers: list[Layer], own_file: Layer) -> str:
    known = (layer for size in range(len(key), 0, -1) for layer in reversed(layers) if layer.has(key[:size]))
    return next(known, own_file).place(key)


def _location(detail: ErrorDetails) -> tuple[str | int, ...]:
    """Return Pydantic's location, less the labels that it gives to the members of a union."""
    location = tuple(
        part for part in detail["loc"] if part not in ("<number>", "<name>", "<range>", "<table>")
    )
    is_distribution = location[:1] == ("uncertain",) and location[1:2] != ("draws",)
    return location[:2] + location[3:] if is_distribution else location


def _key(detail: ErrorDetails) -> Key:
    return tuple(part for part in _location(detail) if isinstance(part, str))


def _explain(detail: ErrorDetails, layers: list[Layer], own_file: Layer) -> str:
    key, kind = _key(detail), detail["type"]
    place, name = _place(key, layers, own_file), ".".join(key)
    if not key:
        return f"{own_file.source}: {detail['msg'].removeprefix('Value error, ')}."
    if kind == "extra_forbidden":
        keys = [known for section in sections_at(key[:-1]) for known in section.model_fields]
        if len(key) == 1:
            keys.append("extends")
        return f"{place}: {name!r} is an unknown key. {suggest(key[-1], keys)}"
    if kind == "missing":
        return f"{place}: {f'[{name}]' if len(key) == 1 else repr(name)} is missing. Add it."
    if kind in ("union_tag_not_found", "model_attributes_type"):
        fix = 'Give a distribution, such as { dist = "uniform", low = 0.5, high = 1.5 }'
    elif kind == "union_tag_invalid":
        fix = f"Set dist to one of {detail['ctx']['expected_tags']}"
    elif key == ("transmission", "weights"):
        fix = 'Give "li" or "gray", or your own, such as { undiagnosed = 0.084, "care:untreated" = 0.066 }'
    elif kind == "dict_type" and key[0] == "processes" and len(key) > 2:
        fix = 'Give a number or a file for each state, such as { yes = 0.1 } or { yes = "table.csv" }'
    elif kind in ("model_type", "dict_type"):
        fix = f"Write it as a section, [{name}], with its keys below"
    elif kind == "tuple_type":
        fix = "Give a list, in [square brackets]"
    else:
        fix = detail["msg"].removeprefix("Value error, ").replace("Input should be", "It must be")
    return f"{place}: {name} = {json.dumps(detail['input'], default=str, ensure_ascii=False)}. {fix}."


def _remainder(tree: Tree) -> Study | None:
    """Mend or strip faulty keys until the rest is valid."""
    whole = set(tree)
    while True:
        try:
            study = Study.model_validate(tree)
        except ValidationError as invalid:
            keys = [_key(detail) for detail in invalid.errors()]
            if not (any(_mend(tree, key) for key in keys) or any(_strip(tree, key) for key in keys)):
                return None
        else:
            # Without its places or processes, every place or state in a table would look like a fault.
            is_sound = not any([*problems_in(study), *problems_in_scenarios(study)])
            return (
                study
                if is_sound and not {"regions", "districts", "processes"} & (whole - set(tree))
                else None
            )


def _mend(tree: Tree, key: Key) -> bool:
    """Stand in for the years, or respell a key, so that the tables beside it are not lost."""
    if key in (("run",), ("run", "years")) and tree.get("run") != ANY_RUN:
        tree["run"] = dict(ANY_RUN)
        return True
    section: Any = tree
    for part in key[:-1]:
        section = section.get(part) if isinstance(section, dict) else None
    known = [name for kind in sections_at(key[:-1]) for name in kind.model_fields]
    if not (key and isinstance(section, dict)) or key[-1] not in section or key[-1] in known:
        return False
    meant = get_close_matches(key[-1], [name for name in known if name not in section], n=1)
    if meant:
        section[meant[0]] = section.pop(key[-1])
    return bool(meant)


def _strip(tree: Tree, key: Key) -> bool:
    """Remove a key or, if it is the one that is missing, the section that needs it."""
    if not key or key[0] not in tree:
        return False
    inner = tree[key[0]]
    if not (isinstance(inner, dict) and _strip(inner, key[1:])):
        del tree[key[0]]
    return True
