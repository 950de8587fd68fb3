"""Small cascades of a study's own stages, for tests."""

import textwrap
import warnings

import pytest

import abm


def cascade_of(folder, text, **tables):
    """Each table is a count, unless the text names its file."""
    folder.mkdir(exist_ok=True)
    lines = ['infection = "hepatitis C"']
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(textwrap.dedent(table).lstrip(), encoding="utf-8")
        lines += [f'cascade.counts.{name} = "{name}.csv"'] * (f"{name}.csv" not in text)
    (folder / "study.toml").write_text("\n".join([*lines, textwrap.dedent(text)]), encoding="utf-8")
    with warnings.catch_warnings(action="ignore"):
        return abm.cascade(folder / "study.toml")


def stage(name, formula="", kind="flow", **keys):
    keys = {"kind": kind} | ({"formula": formula} if formula else {}) | keys
    return "".join(f"cascade.stages.{name}.{key} = {value!r}\n" for key, value in keys.items())


def bounded(found, indicator, **keys):
    (row,) = found.select(indicator, **keys)[["value", "lower", "upper"]].to_numpy()
    return pytest.approx(row.tolist(), abs=1e-5)


def values(found, indicator, **keys):
    return found.select(indicator, **keys).set_index("year")["value"].to_dict()
