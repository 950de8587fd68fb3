"""The settings and inputs in which two runs differ, each as a cause that can be applied to a study."""

from collections.abc import Iterable, Iterator, Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from abm.results.record import fingerprint
from abm.study.keys import DRAWN_OR_FIXED, Key, setting_of
from abm.study.schema import Study
from abm.study.settings import tables

Tree = dict[str, Any]
_SHA256 = "sha256"  # stands in a table beside its options, while two studies are compared
_MOST_FOLDERS = 3  # up from a results folder, and down again to a file
_OF_CHANCE = ("run.seed", "run.replicates")
# These cannot change the baseline's projection, so the steps are run without them.
_LEFT_OUT = (
    *("title", "description", "people", "report", "caveats", "scenarios", "programmes", "budget"),
    *("sensitivity", "calibrate", "cascade", "backproject", "economics.scenarios", "mortality.compare_forms"),
    *("run.keep", "run.csv", "run.split", "run.report_from", *_OF_CHANCE),
)


class Difference(NamedTuple):
    """One key at which two studies differ. A value of None is absent."""

    key: Key
    old: Any
    new: Any

    @property
    def setting(self) -> str:
        """The setting's dotted name, whether it is given, drawn or fixed."""
        is_named = self.key[0] in DRAWN_OR_FIXED and self.key[1:] not in ((), ("draws",))
        return setting_of(self.key[1]) if is_named else ".".join(self.key)

    @property
    def is_input(self) -> bool:
        """Whether a file's contents differ."""
        old, new = ([table.get(_SHA256) for table in tables_in(side)] for side in (self.old, self.new))
        return old != new

    @property
    def can_change_results(self) -> bool:
        return not _is_left_out(self.setting)

    @property
    def is_of_chance(self) -> bool:
        return self.setting in _OF_CHANCE


def _is_left_out(name: str) -> bool:
    return any(name == other or name.startswith(f"{other}.") for other in _LEFT_OUT)


def tables_in(node: Any) -> Iterator[Tree]:
    if isinstance(node, dict) and "path" in node:
        yield node
    elif isinstance(node, dict | list):
        for inner in node.values() if isinstance(node, dict) else node:
            yield from tables_in(inner)


def tree_of(study: Study, sha256: Mapping[str, str]) -> Tree:
    """Return a study's settings, with the fingerprint that each table had when it was read."""
    tree = study.model_dump(mode="json", exclude_none=True)
    by_path = {str(table.path): sha256[name] for name, table in tables(study).items() if name in sha256}
    for table in tables_in(tree):
        table[_SHA256] = by_path.get(table["path"])
    return {section: {} for section in DRAWN_OR_FIXED} | tree


def differences(old: Any, new: Any, key: Key = ()) -> Iterator[Difference]:
    """Yield the differences. A table that has only been moved or renamed is the same."""
    if all(isinstance(side, dict) and not {"path", "dist"} & side.keys() for side in (old, new)):
        for part in old | new:
            yield from differences(old.get(part), new.get(part), (*key, part))
    elif _by_contents(old) != _by_contents(new):
        yield Difference(key, old, new)


def _by_contents(node: Any) -> Any:
    for table in tables_in(node := deepcopy(node)):
        table["path"] = "" if table[_SHA256] else Path(table["path"]).name
    return node


def applied(tree: Tree, changes: list[Difference]) -> Tree:
    """Return a copy of a study's settings with these new values."""
    tree = deepcopy(tree)
    for key, _, new in changes:
        section = tree
        for part in key[:-1]:
            section = section[part]
        if new is None:
            section.pop(key[-1], None)
        else:
            section[key[-1]] = deepcopy(new)
    return tree


def baseline_alone(tree: Tree) -> Tree:
    """Return a copy without whatever cannot change the baseline's projection."""
    tree = deepcopy(tree)
    for *sections, last in (name.split(".") for name in _LEFT_OUT):
        (tree.get(sections[0], {}) if sections else tree).pop(last, None)
    for section in DRAWN_OR_FIXED:
        tree[section] = {name: value for name, value in tree[section].items() if not _is_left_out(name)}
    return tree


@dataclass
class Files:
    """Finds a file that still has the contents which a run read, among those that either run names."""

    paths: dict[str, str]  # by fingerprint

    @classmethod
    def of(cls, trees: Iterable[Tree], results_folders: Iterable[Path]) -> "Files":
        """A file may have been moved or sent together with its results, so it is looked for near them too."""
        named = sorted({Path(table["path"]) for table in tables_in(list(trees)) if table[_SHA256]})
        homes = [home for folder in results_folders for home in folder.resolve().parents[:_MOST_FOLDERS]]
        tails = [Path(*path.parts[-n:]) for path in named for n in range(1, _MOST_FOLDERS + 1)]
        paths = dict.fromkeys([*(home / tail for home in homes for tail in tails), *named])
        return cls({fingerprint(path): str(path) for path in paths if path.is_file()})

    def are_there(self, node: Any) -> bool:
        return all(
            table[_SHA256] in (None, *self.paths) or Path(table["path"]).is_dir() for table in tables_in(node)
        )

    def located(self, tree: Tree) -> Tree:
        """Return a copy that can be read as a study."""
        for table in tables_in(tree := deepcopy(tree)):
            table["path"] = self.paths.get(table.pop(_SHA256), table["path"])
        return tree


def in_words(value: Any) -> str:
    """Return a setting's value as short text, with a file's name but not its folder."""
    if isinstance(value, dict) and "path" in value:
        options = {key: own for key, own in value.items() if own and key not in ("path", _SHA256)}
        name = Path(value["path"]).name + (f" ({value[_SHA256][:6]})" if value[_SHA256] else "")
        return f"{name}, with {in_words(options)}" if options else name
    if isinstance(value, dict):
        return (
            ", ".join(f"{key} {in_words(own)}" for key, own in value.items() if own not in ({}, []))
            or "as by default"
        )
    if isinstance(value, list):
        return ", ".join(map(in_words, value)) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)
