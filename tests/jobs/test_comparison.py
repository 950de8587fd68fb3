import shutil

import numpy as np
import pytest

import abm
from abm.cli import app
from tests.report.studies import own_part, sheets_of
from tests.studies import THREE_AREAS, assert_fault, write_study

REGISTRY = "diagnosis_date,birth_year,sex,area,count\n2000-01-01,1960,male,A,{}\n2000-01-01,1960,male,C,3\n"
KEYS = ["indicator", "year", "level", "region"]


@pytest.fixture
def run(tmp_path):
    def stored(name, text="", people=1000, settings=None, home=None, **tables):
        text = f"mortality.life_table = 0.0487705755\n{text}"
        tables = {"registry": REGISTRY.format(people), "regions": THREE_AREAS} | tables
        path = write_study(tmp_path / (home or f"{name}-inputs"), text, **tables)
        abm.run(abm.load_study(path, settings)).save(tmp_path / name, report=False)
        return tmp_path / name

    return stored


def living(found):
    return found.table.query("indicator == 'living' and year == 2004 and region == 'all'").set_index("cause")[
        "change"
    ]


def assert_adds_up(found, old, new):
    before, after = (
        abm.load_results(one).select(None, level=None, region=None).set_index(KEYS)["mean"]
        for one in (old, new)
    )
    sums = found.table.groupby(KEYS)["change"].sum()
    assert len(sums) > 100
    np.testing.assert_allclose(sums, (after - before)[sums.index], atol=1e-6)


def test_each_cause_has_its_closed_form_and_they_add_up(run, tmp_path, capsys):
    old, new = run("old"), run("new", "mortality.smr = 2\nrun.seed = 7", 1500)
    assert not app(["compare", str(old), str(new), "-o", str(tmp_path / "out")], standalone_mode=False)
    found = abm.load_results(tmp_path / "out")
    assert list(found.table) == [*KEYS, "cause", "change"]
    assert_adds_up(found, old, new)
    expected = {
        "diagnoses.file": 500 * np.exp(-0.25),
        "mortality.smr": 1503 * (np.exp(-0.5) - np.exp(-0.25)),
        "chance": 0,
    }
    assert living(found).to_dict() == pytest.approx(expected, abs=9)
    assert living(found)["chance"] != 0
    kinds = found.settings.set_index("setting")["kind"].to_dict()
    assert kinds == {"diagnoses.file": "input", "mortality.smr": "setting", "run.seed": "chance"}
    assert "from the registry" in " ".join(capsys.readouterr().out.split())
    assert str(tmp_path) not in own_part((tmp_path / "out/report.html").read_text("utf-8"))
    assert set(sheets_of(tmp_path / "out/results.xlsx")["Changes"]["Level"]) == {
        "total"
    }  # South has 3 people
    assert not app(["report", str(tmp_path / "out")], standalone_mode=False)


def test_a_run_compared_with_itself_or_its_moved_copy_shows_no_change(run):
    for new in (old := run("old"), run("copy")):
        found = abm.compare(old, new)
        assert len(found.table)
        assert not found.table["change"].any()
        assert found.settings.empty


def test_on_the_same_random_numbers_nothing_is_left_to_chance(run):
    text = 'uncertain."mortality.smr_scale" = { dist = "uniform", low = 0.5, high = 1.5 }'
    text += "\nemigration.rate = 0.01"
    old = run("old", text)
    changes = {
        "mortality.smr_scale": 2.0,
        "emigration.rate": 0.1,
        "run.years": [2000, 2006],
        "report.round_to": 10,
    }
    new = run("new", f'{text}\nscenarios.more.multiply."mortality.smr" = 2', settings=changes)
    found = abm.compare(old, new)
    assert_adds_up(found, old, new)
    assert set(living(found).index) == {"mortality.smr_scale", "emigration.rate", "run.years", "chance"}
    assert living(found)[["run.years", "chance"]].tolist() == pytest.approx([0, 0], abs=1e-6)


def test_inputs_that_make_sense_only_together_are_one_step(run):
    regions, registry = THREE_AREAS.replace("A,Alpha", "Z,Alpha"), REGISTRY.format(1200).replace(",A,", ",Z,")
    old, new = run("old"), run("new", "mortality.smr = 2", regions=regions, registry=registry)
    assert list(living(abm.compare(old, new)).index) == [
        "mortality.smr",
        "regions.file + diagnoses.file",
        "chance",
    ]


def test_a_file_that_was_overwritten_is_told_apart_from_the_settings(run, tmp_path):
    old, new = run("old", home="same"), run("new", "mortality.smr = 2", 1500, home="same")
    found = abm.compare(old, new)
    assert_adds_up(found, old, new)
    assert list(living(found).index) == ["mortality.smr", "diagnoses.file + chance"]
    assert_fault(found.warnings, "diagnoses.file", "is gone or has been changed")
    (tmp_path / "same/registry.csv").unlink()
    found = abm.compare(old, new)
    assert list(living(found).index) == ["not split"]
    assert_adds_up(found, old, new)


def test_inputs_are_found_when_they_were_moved_with_the_results(run, tmp_path, tmp_path_factory):
    run("old"), run("new", people=1500)
    moved = shutil.move(tmp_path, tmp_path_factory.mktemp("elsewhere") / "sent")
    assert list(living(abm.compare(moved / "old", moved / "new")).index) == ["diagnoses.file", "chance"]


def test_faults(run, tmp_path):
    old, later = run("old"), run("later", "run.years = [2000, 2012]\nrun.report_from = 2010")
    for arguments, options, words in [
        ((old, tmp_path), {}, "Name a folder that `plhiv` wrote"),
        ((old, old), {"output": old}, "would be lost"),
        ((old, later), {}, "no year in common"),
    ]:
        with pytest.raises(abm.InputError, match=words):
            abm.compare(*arguments, **options)
