import pytest

import abm
from tests.studies import assert_fault, faults_of


def child(tmp_path, text):
    (tmp_path / "child.toml").write_text(text)
    return tmp_path / "child.toml"


def test_a_study_overrides_the_one_that_it_extends(tmp_path):
    text = 'extends = "australia"\naids = false\nmigration.scale = 0.5\ndiagnoses.file = "mine.csv"'
    study, parent = abm.load_study(child(tmp_path, text)), abm.load_study("australia")
    assert study.aids is None
    assert study.migration.file == parent.migration.file
    assert study.diagnoses.file.path == tmp_path / "mine.csv"
    assert (parent.diagnoses.file.synthetic, study.diagnoses.file.synthetic) == (True, False)
    assert set(parent.uncertain.distributions) - set(study.uncertain.distributions) == {"migration.scale"}


def test_a_setting_that_was_fixed_can_be_made_uncertain_again():
    fixed = abm.load_study("australia", {"migration.scale": 0.5})
    again = abm.load_study(fixed, {"uncertain.migration.scale": {"dist": "uniform", "low": 0, "high": 1}})
    assert (fixed.fixed, again.fixed) == ({"migration.scale": 0.5}, {})


def test_a_path_may_name_the_folder_of_official_files(study, tmp_path, monkeypatch):
    path = study('diagnoses.file = "$PLHIV_DATA/registry.csv"')
    monkeypatch.setenv("PLHIV_DATA", str(tmp_path))
    assert abm.load_study(path).diagnoses.file.path == tmp_path / "registry.csv"
    monkeypatch.delenv("PLHIV_DATA")
    assert_fault(faults_of(path), "Set the environment variable PLHIV_DATA")


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("[mortality]\nsmr_scal = 2", ["line 3", "'mortality.smr_scal'", "Did you mean 'smr_scale'"]),
        ("[migraton]\nscale = 2", ["line 2", "Did you mean 'migration'"]),
        ("run.years = [2040, 1980]", ["line 2", "[2040, 1980]", "earlier year first"]),
        ("run.replicates = 0", ["run.replicates = 0", "1"]),
        ('mortality.rule = "add"', ['"add"', "'hazard' or 'multiply'"]),
        ("mortality.life_table = 1.5", ["1.5", "from 0 to 1"]),
        ("emigration.rate = nan", ["emigration.rate", "finite"]),
        ('uncertain."aids.scale" = { dist = "flat" }', ["Set dist to one of"]),
        ('uncertain."aids.scale" = { dist = "uniform", low = 2, high = 1 }', ["low less than high"]),
        ("run.seed = ", ["line 2", "key = value"]),
    ],
)
def test_a_fault_in_the_study_file_is_traced(tmp_path, text, parts):
    assert_fault(faults_of(child(tmp_path, 'extends = "australia"\n' + text)), "child.toml", *parts)


def test_studies_that_cannot_be_found(tmp_path):
    assert_fault(faults_of("australa"), "Did you mean 'australia'")
    (tmp_path / "other.toml").write_text('extends = "child.toml"')
    assert_fault(faults_of(child(tmp_path, 'extends = "other.toml"')), "Break the circle")
