"""Finding one's way about the schema by dotted name."""

from collections.abc import Iterator, Sequence
from typing import Any, get_args

from abm.study.schema import Study
from abm.study.section import Quantity, Section, Table

Key = tuple[str, ...]

# Sections whose own keys are dotted names.
BY_NAME = ("uncertain", "fixed")


def split_name(name: str) -> Key:
    """The keys that lead to a setting. A table's cell has no key of its own, so it goes under [fixed]."""
    section, _, rest = name.strip().partition(".")
    if section in BY_NAME and rest:
        return section, rest.strip("\"'")
    if "[" in name:
        return "fixed", name.strip()
    return tuple(name.strip().split("."))


def cell_key(name: str) -> Key:
    """The same for every spelling of a cell's name: its setting, and then its keys in any order."""
    setting, _, keys = name.strip().removesuffix("]").partition("[")
    return setting.strip(), *sorted(key.strip().casefold().replace("_", " ") for key in keys.split(","))


def sections_at(key: Sequence[str | int]) -> list[type[Section]]:
    """The kinds of section or table that may stand at a key."""
    found: list[type[Section]] = [Study]
    for part in key:
        if isinstance(part, str):
            fields = [kind.model_fields[part] for kind in found if part in kind.model_fields]
            found = [kind for field in fields for kind in _sections_in(field.annotation)]
    return found


def takes_table(key: Key) -> bool:
    return any(issubclass(kind, Table) for kind in sections_at(key))


def may_vary(key: Key) -> bool:
    """Whether the key is a setting that can be drawn, or a section that has one."""
    fields = [kind.model_fields[key[-1]] for kind in sections_at(key[:-1]) if key[-1] in kind.model_fields]
    return any(isinstance(mark, Quantity) for field in fields for mark in field.metadata) or any(
        may_vary((*key, name)) for kind in sections_at(key) for name in kind.model_fields
    )


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation
    for inner in get_args(annotation):
        yield from _sections_in(inner)
