"""Everything that a program may rely on: functions, classes, flags and study keys."""

import inspect

import typer

import abm
from abm.cli import app


def _arguments(function):
    return [
        f"{name} ({argument.kind.name.lower()})"
        + ("" if argument.default is argument.empty else f" = {argument.default!r}")
        for name, argument in inspect.signature(function).parameters.items()
    ]


def _study_keys(node, definitions, prefix=""):
    node = definitions[node["$ref"].rpartition("/")[2]] if "$ref" in node else node
    for other in (*node.get("anyOf", ()), *node.get("oneOf", ())):
        yield from _study_keys(other, definitions, prefix)
    if isinstance(each := node.get("additionalProperties"), dict):
        yield from _study_keys(each, definitions, f"{prefix}*.")
    is_table = "path" in node.get("properties", {})
    for key, child in node.get("properties", {}).items():
        yield f"table.{key}" if is_table else prefix + key
        if not is_table:
            yield from _study_keys(child, definitions, f"{prefix}{key}.")


def public_surface():
    """Return lists of strings, by the name of a function, a command, or "study keys"."""
    found = {name: _arguments(one) for name in abm.__all__ if inspect.isfunction(one := getattr(abm, name))}
    for owner in (abm.Results, abm.Estimates):
        for name in ("select", "plot", "save"):
            found[f"{owner.__name__}.{name}"] = _arguments(getattr(owner, name))
    found["HIVModel"], found["abm"] = _arguments(abm.HIVModel), sorted(abm.__all__)
    for name, command in typer.main.get_command(app).commands.items():
        found[f"plhiv {name}"] = sorted(
            f"{flag if flag.startswith('-') else 'argument'} = {one.default!r}"
            for one in command.params
            for flag in one.opts
        )
    schema = abm.Study.model_json_schema()
    return found | {"study keys": sorted(set(_study_keys(schema, schema["$defs"])))}
