"""Finding one's way about the schema by dotted name."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, get_args, get_origin

from abm.study.schema import Study
from abm.study.section import Quantity, Section, Table

Key = tuple[str, ...]

DRAWN_OR_FIXED = ("uncertain", "fixed")


def is_by_name(key: Key) -> bool:
    """Whether a section's own keys are dotted names."""
    return key in (("uncertain",), ("fixed",), ("caveats",), ("sensitivity", "one_way")) or is_change(key)


def is_change(key: Key) -> bool:
    return len(key) == 3 and key[0] in ("scenarios", "programmes") and key[2] in ("set", "multiply")


def split_name(name: str) -> Key:
    """Return the keys that lead to a setting. A table's cell has none, so it goes under [fixed]."""
    parts = tuple(name.strip().split("."))
    for size in range(1, len(parts)):
        if is_by_name(parts[:size]):
            return *parts[:size], ".".join(parts[size:]).strip("\"'")
    return ("fixed", name.strip()) if "[" in name else parts


def setting_of(name: str) -> str:
    """Return a dotted name without any cell of a table."""
    return name.partition("[")[0].strip()


def cell_key(name: str) -> Key:
    """Return a key that every spelling of a cell's name shares: its setting, then its keys in order."""
    setting, _, keys = name.strip().removesuffix("]").partition("[")
    return setting.strip(), *sorted(key.strip().casefold().replace("_", " ") for key in keys.split(","))


def is_known(key: Key) -> bool:
    """Whether the schema has a setting or a section at this key."""
    return bool(_kinds_at(key))


def sections_at(key: Sequence[str | int]) -> list[type[Section]]:
    """Return the kinds of section or table that may stand at a key."""
    parts = tuple(part for part in key if isinstance(part, str))
    return [kind for kind in _kinds_at(parts) if _is_section(kind)]


def takes_table(key: Key) -> bool:
    return any(issubclass(kind, Table) for kind in sections_at(key))


def is_true_or_false(key: Key) -> bool:
    return bool in _kinds_at(key)


def quantity_at(key: Key) -> Quantity | None:
    """Return a setting's quantity, or None if it cannot be drawn."""
    quantity = next((kind for kind in _kinds_at(key) if isinstance(kind, Quantity)), None)
    if quantity and is_change(key[:3]) and key[2] == "multiply":
        return Quantity(by=quantity.by)
    return quantity


def may_vary(key: Key) -> bool:
    """Whether the key is a setting that can be drawn, or a section that has one."""
    kinds = _kinds_at(key)
    inner = [name for kind in kinds if _is_section(kind) for name in kind.model_fields]
    inner += ["any"] * any(get_origin(kind) is dict for kind in kinds)
    return bool(quantity_at(key)) or any(may_vary((*key, name)) for name in inner)


@lru_cache(maxsize=4096)
def _kinds_at(key: Key) -> list[Any]:
    """Return the types that may stand at a key, and their marks. A scenario's change has its setting's."""
    if not key:
        return [Study]
    if is_change(key[:-1]):
        return _kinds_at(tuple(setting_of(key[-1]).split(".")))
    found = []
    for kind in _kinds_at(key[:-1]):
        if get_origin(kind) is dict:
            found.append(get_args(kind)[1])
        elif _is_section(kind) and (field := kind.model_fields.get(key[-1])):
            found += [field.annotation, *field.metadata]
    return [kind for annotation in found for kind in _unwrapped(annotation)]


def _is_section(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Section)


def _unwrapped(annotation: Any) -> Iterator[Any]:
    yield annotation
    for inner in () if get_origin(annotation) is dict else get_args(annotation):
        yield from _unwrapped(inner)
