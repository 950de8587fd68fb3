"""The study file's JSON Schema. It allows the short forms that a file may use, and keys left to `extends`."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from abm.study.schema import Study
from abm.study.section import INTERVAL_IN_PLACE, Table, as_list

Node = dict[str, Any]

_OFF = {"const": False}
_NUMBER = {"type": "number"}
_INTERVAL = {"estimate": _NUMBER, "lower": _NUMBER, "upper": _NUMBER}
_NEVER_INHERITED = ("path", "dist", "value", "start", "cd4_from", "a", "b")
_BY_DOTTED_NAME = {
    "Uncertain": None,
    "Study": "fixed",
    "Sensitivity": "one_way",
    "Scenario": "multiply",
    "Programme": "multiply",
}
_PART_OF_A_NAME = {"type": "object", "not": {"required": ["dist"]}}  # TOML nests a name that has no quotes


class _AsWritten(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> JsonSchemaValue:
        inner = super().function_before_schema(schema)
        if schema["function"]["function"] is as_list:
            return {"anyOf": [inner["items"], inner]}
        return {"type": ["string", "number"]} if inner == {"type": "string"} else inner

    def tagged_union_schema(self, schema: Any) -> JsonSchemaValue:
        choices = [self.generate_inner(choice) for choice in schema["choices"].values()]
        return {"anyOf": choices + [INTERVAL_IN_PLACE] * (list(schema["choices"]) == ["<number>", "<table>"])}

    def nullable_schema(self, schema: Any) -> JsonSchemaValue:
        return self.generate_inner(schema["schema"])  # TOML has no null

    def tuple_schema(self, schema: Any) -> JsonSchemaValue:
        found = super().tuple_schema(schema)
        return {"items": found.pop("prefixItems")[0]} | found if "prefixItems" in found else found

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> Node:
    schema = Study.model_json_schema(schema_generator=_AsWritten)
    about = "A bundled name or a path, whose settings this file overrides."
    schema["properties"] = {"extends": {"type": "string", "description": about}} | schema["properties"]
    sections = {**schema["$defs"], "Study": schema}
    for name, key in _BY_DOTTED_NAME.items():
        named = sections[name]["properties"][key] if key else sections[name]
        named["additionalProperties"] = {"anyOf": [named["additionalProperties"], _PART_OF_A_NAME, _OFF]}
    for change in ("Scenario", "Programme"):
        sections[change]["properties"]["regions"]["anyOf"].append({"type": "object"})
    caveats = schema["properties"]["caveats"]
    caveats["additionalProperties"] = {
        "anyOf": [{"type": "string"}, caveats["additionalProperties"], _PART_OF_A_NAME, _OFF]
    }
    for name, section in sections.items():
        _loosen(section)
        if set(Table.model_fields) <= set(section["properties"]):
            schema["$defs"][name] = {"anyOf": [{"type": "string"}, section]}
    heading = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A plhiv-abm study"}
    return heading | {key: value for key, value in schema.items() if key not in ("title", "description")}


def _loosen(section: Node) -> None:
    required = section.pop("required", [])
    if kept := [key for key in required if key in _NEVER_INHERITED]:
        section["required"] = kept
        section["properties"] |= _INTERVAL if "dist" in kept else {}
        return
    for key, node in section["properties"].items():
        notes = {
            note: value for note in ("description", "default") if (value := node.pop(note, None)) is not None
        }
        if "description" in notes:  # a docstring is wrapped
            notes["description"] = " ".join(notes["description"].split())
        if isinstance(notes.get("default"), dict):
            del notes["default"]
        if isinstance(entry := node.get("additionalProperties"), dict) and "$ref" in entry:
            node["additionalProperties"] = {"anyOf": [entry, _OFF]}
        choices = node["anyOf"] if list(node) == ["anyOf"] else [node]
        is_off_by_false = node.get("type") != "boolean" and key != "extends"
        section["properties"][key] = notes | ({"anyOf": [*choices, _OFF]} if is_off_by_false else node)
        if key in required:  # here or in a study that this one extends
            section["properties"][key]["$comment"] = "required"


def schema_text() -> str:
    return json.dumps(json_schema(), indent=1) + "\n"
