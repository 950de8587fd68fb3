import json
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from abm.study.json_schema import json_schema
from abm.study.reference import reference_page

ROOT = Path(__file__).parents[2]
STUDIES = sorted(
    path for folder in ("scenarios", "calibration", "abm/cli") for path in (ROOT / folder).glob("*.toml")
)
VALIDATOR = Draft7Validator(json_schema())


def test_the_docs_have_the_present_schema():
    """To renew them: `python docs/renew.py`."""
    Draft7Validator.check_schema(VALIDATOR.schema)
    assert json.loads((ROOT / "docs/study.schema.json").read_text()) == VALIDATOR.schema
    assert (ROOT / "docs/reference.md").read_text().strip() == reference_page().strip()


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.name)
def test_every_study_in_the_project_is_valid(path):
    assert [error.message for error in VALIDATOR.iter_errors(tomllib.loads(path.read_text()))] == []


@pytest.mark.parametrize(
    "text",
    [
        "run.yeras = [2000, 2010]",
        "run.years = [2000]",
        'run.replicates = "many"',
        'mortality.rule = "add"',
        'diagnoses.file = { path = "a.csv", shet = "b" }',
        'uncertain."migration.scale" = { dist = "cauchy" }',
        "scenarios.a.from = 2020",
    ],
)
def test_a_mistake_is_not(text):
    assert not VALIDATOR.is_valid(tomllib.loads(text))
