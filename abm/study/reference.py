"""The page that lists every key of the study file, made from its JSON Schema."""

import json
from collections.abc import Iterator

from abm.study.json_schema import Node, json_schema

_OPENING = """\
# Every key of the study file

`plhiv schema --markdown` writes this page from the [schema](study.schema.json).
[The study file](study-file.md) says how keys are inherited and made uncertain. A *table* is a file's name, or
its path and options, which are listed last.
"""
_WORDS = {"integer": "whole number", "string": "text", "boolean": "true or false", "object": "anything"}
_NAMED = {"Table": "table", "Draws": "table", "Bounded": "`{ value, lower, upper }`"}
_LONGEST_DEFAULT = 80


def reference_page() -> str:
    schema = json_schema()
    definitions = schema["$defs"]
    parts: dict[str, tuple[list[str], list[str]]] = {"At the top": ([], [])}
    for key, node in schema["properties"].items():
        rows = list(_rows(key, node, definitions))
        if len(rows) > 1:
            parts[f"`[{key}]`"] = [node["description"], ""], rows[1:]
        else:
            parts["At the top"][1].extend(rows)
    options = definitions["Draws"]["anyOf"][1]
    rows = [row for key, node in options["properties"].items() for row in _rows(key, node, definitions)]
    parts["A table's options"] = ["See [Files](files.md#options). Only draws take `without`.", ""], rows
    heading = "| Key | Takes | Default | Meaning |", "| --- | --- | --- | --- |"
    lines = (
        line
        for name, (about, rows) in parts.items()
        for line in (f"## {name}", "", *about, *heading, *rows, "")
    )
    return "\n".join([_OPENING, *lines])


def _rows(key: str, node: Node, definitions: Node) -> Iterator[str]:
    default = json.dumps(node["default"]) if node.get("default") not in (None, "", []) else ""
    default = f"`{default}`" if 0 < len(default) < _LONGEST_DEFAULT else node.get("$comment", "")
    yield f"| `{key}` | {_takes(node)} | {default} | {node['description']} |"
    for path, section in _sections(node, key):
        for name, inner in definitions[section]["properties"].items():
            yield from _rows(f"{path}.{name}", inner, definitions)


def _sections(node: Node, key: str) -> Iterator[tuple[str, str]]:
    """Yield the keys at which a section of further keys stands, each with its name in the schema."""
    if (name := node.get("$ref", "").rpartition("/")[2]) and name not in _NAMED:
        yield key, name
    for choice in node.get("anyOf", ()):
        yield from _sections(choice, key)
    for part, suffix in (("additionalProperties", ".NAME"), ("items", "[]")):
        if isinstance(inner := node.get(part), dict):
            yield from _sections(inner, key + suffix)


def _takes(node: Node) -> str:
    if "anyOf" in node:
        choices = (choice for choice in node["anyOf"] if not {"const", "not"} & set(choice))
        return " or ".join(dict.fromkeys(map(_takes, choices)))
    if "$ref" in node:
        return _NAMED.get(node["$ref"].rpartition("/")[2], "section")
    if "enum" in node:
        return " or ".join(f"`{json.dumps(value)}`" for value in node["enum"])
    if node.get("type") == "array":
        return "two years" if node.get("maxItems") == 2 and _takes(node["items"]) == "year" else "list"
    if isinstance(entry := node.get("additionalProperties"), dict):
        return f"{_takes(entry).removesuffix(', by name')}, by name"
    kind = node["type"][0] if isinstance(node["type"], list) else node["type"]
    return "year" if node.get("minimum") == 1900 else str(_WORDS.get(kind, kind))
