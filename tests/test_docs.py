"""The docs' worked examples run as they are written."""

import re
import textwrap
from pathlib import Path

import pytest

import abm
from abm.cli.example import write_example

DOCS = Path(__file__).parents[1] / "docs"


def follow(page, folder):
    text = (DOCS / page).read_text()
    for name, table in re.findall(r"`(\S+\.csv)`:\n\n *```csv\n(.*?) *```", text, re.DOTALL):
        (folder / name).write_text(textwrap.dedent(table))
    with (folder / "study.toml").open("a") as study:
        study.write("\n".join(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)))
    return abm.run(folder, replicates=4)


def test_adding_a_condition(tmp_path):
    write_example(tmp_path)
    table = follow("processes.md", tmp_path).table
    last = table.query("level == 'total' and sex == age_group == 'all' and year == 2040")
    people = last.set_index("indicator")["mean"]
    assert 0 < people["both"] < people["diabetes:yes"] < people["living"] / 2


def test_the_planning_question(tmp_path):
    results = follow("planning.md", tmp_path)
    assert len(results.capacity) == 2 * 8
    extra = results.differences.query("level == 'total' and year == 2040").set_index("indicator")["mean"]
    assert extra["clinicians"] == pytest.approx(1.3, abs=0.3)
