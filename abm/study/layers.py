"""A study as layers: the files that it extends, its own file, and then any overrides."""

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from abm.faults import InputError, suggest
from abm.study.bundled import BUNDLED, bundled_folder, bundled_studies
from abm.study.intervals import is_interval, with_intervals_lifted
from abm.study.keys import (
    DRAWN_OR_FIXED,
    Key,
    is_by_name,
    is_change,
    is_true_or_false,
    may_vary,
    setting_of,
    split_name,
    takes_table,
)
from abm.study.section import as_list
from abm.study.spectrum_defaults import is_pjnz, study_of_pjnz

Tree = dict[str, Any]


@dataclass(frozen=True)
class Layer:
    source: str
    tree: Tree
    text: str = ""

    def has(self, key: Key) -> bool:
        node: Any = self.tree
        for part in key:
            if not isinstance(node, dict) or part not in node:
                return False
            node = node[part]
        return True

    def place(self, key: Key) -> str:
        """Return the file, and the line that comes closest to spelling out the key."""
        wanted, section, best = ".".join(key) + ".", "", (0, 0)
        for number, line in enumerate(self.text.splitlines(), 1):
            if header := re.match(r"\s*\[([\w.\s\"-]+)\]", line):
                section = spelt = _bare(header[1]) + "."
            elif assignment := re.match(r"\s*([^#=]+)=", line):
                spelt = section + _bare(assignment[1]) + "."
            else:
                continue
            if wanted.startswith(spelt):
                best = max(best, (len(spelt), number))
        return f"{self.source}, line {best[1]}" if best[1] else self.source


def _bare(key: str) -> str:
    return re.sub(r"[\s\"']", "", key)


def find_study(name: str | os.PathLike[str], folder: Path, named_by: Path | None = None) -> Path:
    """Return the file meant by a path, by a folder that holds study.toml, or by a bundled name."""
    path, bundled = folder / _expand(os.fspath(name)), bundled_studies()
    for candidate in (path, path / "study.toml", bundled.get(os.fspath(name))):
        if candidate and os.path.isfile(candidate) and candidate.resolve() != named_by:  # noqa: PTH113
            return candidate.resolve()
    place = f"{named_by}, key 'extends': " if named_by else ""
    raise InputError(
        f"{place}There is no study {os.fspath(name)!r}. Give the path of a .toml file, or the name of a "
        f"bundled study. {suggest(os.fspath(name), bundled)}"
    )


def holds_counts(name: str | os.PathLike[str]) -> bool:
    """Whether a path is there, and is not a study: a table, or the ECDC tool's zip, folder or model file."""
    path = _expand(os.fspath(name))
    if os.path.isdir(path):  # noqa: PTH112
        return not (path / "study.toml").exists() and os.fspath(name) not in bundled_studies()
    return os.path.isfile(path) and path.suffix.lower() not in (".toml", ".pjnz", "")  # noqa: PTH113


def file_layers(path: Path, children: tuple[Path, ...] = ()) -> list[Layer]:
    """Return the layers of a study file, its furthest ancestor first."""
    if path in children:
        raise InputError(f"{children[-1]}, key 'extends': {path} leads back to this file. Break the circle.")
    if is_pjnz(path):
        return [Layer(str(path), study_of_pjnz(path))]
    text, tree = _read_toml(path)
    parent = tree.pop("extends", None)
    layer = Layer(str(path), with_intervals_lifted(_tidy(tree, path.parent)), text)
    if parent is None:
        return [layer]
    if not isinstance(parent, str):
        raise InputError(f"{layer.place(('extends',))}: extends = {parent!r}. Name one study, in quotes.")
    return [*file_layers(find_study(parent, path.parent, path), (*children, path)), layer]


def override_layers(overrides: Mapping[str, Any], source: str) -> list[Layer]:
    layers = []
    for name, value in overrides.items():
        tree = _plain(value)
        for part in reversed(split_name(name)):
            tree = {part: tree}
        layers.append(Layer(source, with_intervals_lifted(_tidy(tree, Path.cwd()))))
    return layers


def _plain(value: Any) -> Any:
    """Return NumPy's numbers and arrays, and paths, as TOML would give them."""
    if isinstance(value, list | tuple | range):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value.tolist() if hasattr(value, "tolist") else value


def _read_toml(path: Path) -> tuple[str, Tree]:
    if path.suffix.lower() in (
        ".csv",
        ".tsv",
        ".xlsx",
        ".xls",
        ".parquet",
        ".gz",
        ".dta",
        ".sav",
        ".sas7bdat",
    ):
        raise InputError(
            f"{path}: is a table, not a study file. `plhiv init DIR` writes a study to name it in."
        )
    try:
        raw = path.read_bytes()
        text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        return text, tomllib.loads(text)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check its permissions.") from None
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: is not UTF-8 text. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        problem = str(error).replace("end of document", f"the end of line {len(text.splitlines())}")
        raise InputError(
            f'{path}: {problem}. Write each setting once, as key = value, with text in "straight quotes", '
            "a point in decimals, and / in paths."
        ) from None


def _expand(path: str) -> Path:
    if path.startswith(BUNDLED):
        return bundled_folder() / path.removeprefix(BUNDLED)
    # An unset variable stays in the path, for the reader of that file to report.
    return Path(os.path.expanduser(os.path.expandvars(path)))  # noqa: PTH111


def _tidy(node: Any, folder: Path, key: Key = ()) -> Any:
    """Give each setting one form, with paths made absolute while their folder is still known."""
    if takes_table(key) and isinstance(node, list):
        return [_tidy(item, folder, key) for item in node]
    if takes_table(key):
        table = {"path": node} if isinstance(node, str) else node
        if isinstance(table, dict) and isinstance(table.get("path"), str):
            return {**table, "path": str(folder / _expand(table["path"]))}
    if not isinstance(node, dict):
        return node
    if is_by_name(key):
        node = _join_names(node, nests=is_change(key))
    return {part: _tidy(value, folder, (*key, part)) for part, value in node.items()}


def _join_names(node: Tree, prefix: str = "", *, nests: bool) -> Tree:
    """Return the tree with dotted names whole again. TOML nests one that is written without quotes."""
    joined: Tree = {}
    for part, value in node.items():
        name = prefix + part
        is_setting = isinstance(value, dict) and (
            is_interval(value) or bool({"path", "text"} & value.keys()) or name == "draws"
        )
        if isinstance(value, dict) and value and not is_setting and (nests or "." not in part):
            joined |= _join_names(value, name + ".", nests=nests)
        else:
            joined[name] = value
    return joined


def merge(layers: list[Layer]) -> Tree:
    """Lay each layer over those before it."""
    merged: Tree = {}
    for layer in layers:
        # Otherwise a draw from an earlier layer would silently undo the value that this one gives.
        for section in DRAWN_OR_FIXED:
            if isinstance(named := merged.get(section), dict):
                merged[section] = {name: value for name, value in named.items() if not _sets(layer, name)}
        _drop_what_is_outdated(merged, layer)
        uncertain, given = merged.get("uncertain"), list(_values_given(layer.tree))
        if given and isinstance(uncertain, dict) and uncertain.get("draws"):
            uncertain["draws"] = [_without(table, given) for table in as_list(uncertain["draws"])]
        merged = _overlay(merged, layer.tree, ())
    return merged


def _drop_what_is_outdated(merged: Tree, layer: Layer) -> None:
    """Drop the caveats of the settings that a layer replaces, and observed figures if it has other people."""
    if isinstance(caveats := merged.get("caveats"), dict):
        merged["caveats"] = {
            name: text
            for name, text in caveats.items()
            if layer.has(("uncertain", name)) or not _sets(layer, name)
        }
    has_other_people = any(
        map(layer.has, (("diagnoses", "file"), ("prevalent",), ("regions", "file"), ("regions", "only")))
    )
    if has_other_people and isinstance(report := merged.get("report"), dict):
        merged["report"] = {key: value for key, value in report.items() if key != "observed"}


def _without(draws: Any, names: list[str]) -> Any:
    if not isinstance(draws, dict):
        return draws
    return draws | {"without": [*as_list(draws.get("without", [])), *names]}


def _values_given(tree: Tree, prefix: Key = ()) -> Iterator[str]:
    """Yield the settings that could have been drawn, and any section of them that is switched off."""
    for part, value in tree.items():
        if isinstance(value, dict) and "path" not in value:
            yield from _values_given(value, (*prefix, part))
        elif may_vary((*prefix, part)):
            yield ".".join((*prefix, part))


def _sets(layer: Layer, name: str) -> bool:
    """Whether a layer gives the named setting a value or a distribution, or switches its section off."""
    if layer.has(("uncertain", name)):
        return True
    node: Any = layer.tree
    for part in split_name(setting_of(name)):
        if not isinstance(node, dict) or part not in node:
            return node is False
        node = node[part]
    return not isinstance(node, dict) or "path" in node


def _overlay(under: Tree, over: Tree, key: Key) -> Tree:
    merged = dict(under)
    for part, value in over.items():
        if value is False and not (takes_table(key) or is_change(key) or is_true_or_false((*key, part))):
            merged.pop(part, None)
        elif isinstance(value, dict) and "path" not in value and "dist" not in value:
            inherited = merged.get(part)
            merged[part] = _overlay(inherited if isinstance(inherited, dict) else {}, value, (*key, part))
        else:  # a new file or distribution keeps nothing of the old one's options
            merged[part] = value
    return merged
