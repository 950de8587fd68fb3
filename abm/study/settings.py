"""A study as a flat list of settings."""

from collections.abc import Iterator
from typing import Any

from abm.study.keys import Key, quantity_at
from abm.study.schema import Study
from abm.study.section import Quantity, Section, Table


def settings(study: Study) -> Iterator[tuple[str, Any, Quantity | None]]:
    """Yield each setting that is switched on: its dotted name, its value, and its range if it may vary."""
    return ((".".join(key), value, quantity_at(key)) for key, value in _leaves(study, ()))


def _leaves(node: Any, key: Key) -> Iterator[tuple[Key, Any]]:
    if isinstance(node, Section) and not isinstance(node, Table):
        node = {name: getattr(node, name) for name in type(node).model_fields}
    if isinstance(node, dict):
        for part, value in node.items():
            yield from _leaves(value, (*key, part))
    elif node is not None:
        yield key, node


def tables(study: Study) -> dict[str, Table]:
    """Return a study's tables by dotted name. Those in a list count from 1: `diagnoses.margins[1]`."""
    found: dict[str, Table] = {}
    for name, value, _ in settings(study):
        listed = (
            {f"{name}[{n}]": item for n, item in enumerate(value, 1)}
            if isinstance(value, tuple)
            else {name: value}
        )
        found |= {key: item for key, item in listed.items() if isinstance(item, Table)}
    return found


def synthetic_notice(study: Study) -> str:
    """Return what to say wherever this study's results are shown; empty if its data are all real."""
    if not (names := [name for name, table in tables(study).items() if table.synthetic]):
        return ""
    what = (
        "an invented Spectrum file"
        if "spectrum.file" in names
        else "a synthetic registry"
        if {"diagnoses.file", "prevalent.file"} & set(names)
        else f"synthetic data ({', '.join(names)})"
    )
    return f"These results rest on {what}. They are an illustration, not estimates of real people."
