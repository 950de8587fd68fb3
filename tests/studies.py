"""Small studies for tests, and ways to read their results."""

import re
import signal
import sys
import textwrap
import tomllib

import pandas as pd
import pytest

import abm
from abm.cli.example import write_example

ONE_COHORT = "diagnosis_year,birth_year,sex,count\n2000,1960,male,1000\n"
THREE_AREAS = "area,name,state,population\nA,Alpha,North,1000\nB,Beta,North,3000\nC,Gamma,South,6000\n"


def write_study(folder, text="", **tables):
    """Unless the text says otherwise: ONE_COHORT, 2000 to 2004, 40 replicates, and any regions.csv."""
    text = textwrap.dedent(text)
    given = tomllib.loads(text)
    defaults = {
        ("run", "years"): "[2000, 2004]",
        ("run", "replicates"): "40",
        ("diagnoses", "file"): '"registry.csv"',
    }
    if "regions" in tables:
        defaults["regions", "file"] = '"regions.csv"'
    if "future" not in given.get("diagnoses", {}):
        defaults["diagnoses", "future.scale"] = "0"
    lines = [f"{s}.{key} = {value}\n" for (s, key), value in defaults.items() if key not in given.get(s, {})]
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in ({"registry": ONE_COHORT} | tables).items():
        content = table.to_csv(index=False) if isinstance(table, pd.DataFrame) else textwrap.dedent(table)
        (folder / f"{name}.csv").write_text(content.lstrip("\n"), encoding="utf-8")
    (folder / "study.toml").write_text("".join(lines) + text, encoding="utf-8")
    return folder / "study.toml"


def write_plain_example(folder):
    """The example of `plhiv init` with nothing to fit or back-test, which takes most of its time."""
    write_example(folder)
    text = (folder / "study.toml").read_text(encoding="utf-8")
    text = re.sub(r"(?ms)^\[(history|discrepancy)\]$.*?\n\n", "", text).replace('"trend" ', '"resample" ')
    (folder / "study.toml").write_text(text, encoding="utf-8")


def by_year(results, indicator="living", column="mean", table="table", **keys):
    table = getattr(results, table)
    margins = dict.fromkeys(("region", "group", "sex", "age_group"), "all")
    for key, value in ({"scenario": "baseline", "indicator": indicator} | margins | keys).items():
        table = table[table[key] == value]
    return table.set_index("year")[column]


def faults_of(path, settings=None):
    with pytest.raises(abm.InputError) as raised:
        abm.run(abm.load_study(path, settings))
    return raised.value.faults


def assert_fault(faults, *parts):
    assert any(all(part in fault for part in parts) for fault in faults), faults


needs_signals = pytest.mark.skipif(
    sys.platform == "win32", reason="Windows cannot send a process these signals"
)
KILL = getattr(signal, "SIGKILL", signal.SIGTERM)  # on Windows, SIGTERM ends a process at once
