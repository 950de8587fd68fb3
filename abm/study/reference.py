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
_HEADING = "| Key | Takes | Default | Meaning |", "| --- | --- | --- | --- |"


def reference_page() -> str:
    schema = json_schema()
    rows = {key: list(_rows(key, node, schema["$defs"])) for key, node in schema["properties"].items()}
    parts = ["## At the top", "\n".join([*_HEADING, *(own[0] for own in rows.values() if len(own) == 1)])]
    for key in (key for key, own in rows.items() if len(own) > 1):
        parts += [f"## `[{key}]`", schema["properties"][key]["description"], table_of_keys(key, schema)]
    return "\n\n".join([_OPENING.rstrip(), *parts, "## A table's options", table_of_keys("table", schema)])


def table_of_keys(section: str, schema: Node | None = None) -> str:
    """Return a section's keys as a Markdown table; or with "table", a table's options."""
    definitions = (schema := schema or json_schema())["$defs"]
    if section == "table":
        options = definitions["Draws"]["anyOf"][1]["properties"]
        rows = [row for key, node in options.items() for row in _rows(key, node, definitions)]
    else:
        rows = list(_rows(section, schema["properties"][section], definitions))[1:]
    return "\n".join([*_HEADING, *rows])


def _rows(key: str, node: Node, definitions: Node) -> Iterator[str]:
    default = json.dumps(node["default"]) if node.get("default") not in (None, "", []) else ""
    default = f"`{default}`" if 0 < len(default) < _LONGEST_DEFAULT else node.get("$comment", "")
    yield f"| `{key}` | {_takes(node)} | {default} | {' '.join(node['description'].split())} |"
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
