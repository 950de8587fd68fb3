"""Real Spectrum files, beside their stored results and leapfrog's."""

import re
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import abm
from abm.aim.pjnz import Pjnz
from abm.aim.stored import stored_results
from calibration.spectrum import FILES, MALAWI, gaps_from_leapfrog, gaps_of_agents, largest_gaps
from calibration.spectrum_example import pjnz_bytes
from tests.studies import assert_fault

ROOT = Path(__file__).parents[2]


@pytest.fixture
def folder(official_data):
    return official_data / "spectrum"


def test_the_stored_results_are_read(folder):
    ages = {"0-14": slice(15), "15-49": slice(15, 50), "50+": slice(50, None)}
    for name, rows in pd.read_csv(folder / "stored.csv").groupby("file"):
        stored = stored_results(file := Pjnz.at(folder / name))
        stored["living"] = stored.pop("living_with_hiv")
        assert set(stored) == set(rows.dropna(axis=1).columns[4:])
        for indicator, values in stored.items():
            ours = [
                values[row.year - file.years[0], int(row.sex == "female"), ages[row.ages]].sum()
                for row in rows.itertuples()
            ]
            np.testing.assert_allclose(ours, rows[indicator], atol=0.06)


@pytest.mark.parametrize("name", FILES)
def test_the_projection_gives_them(folder, name):
    gaps = largest_gaps(folder / name)
    assert (gaps["15+"] <= [0.005, 0.005, 0.025, 0.005]).all()
    if name in FILES[:2]:  # older versions had another model of children
        assert (gaps["0 to 14"] <= [0.015, 0.05, 0.05, 0.05]).all()


def test_changed_projections_are_leapfrogs(folder):
    assert gaps_from_leapfrog(folder).abs().max(axis=None) < 0.005


def test_malawi_as_agents(folder):
    gaps = gaps_of_agents(folder / MALAWI, 8).abs()
    assert gaps["living_with_hiv", "all"] < 0.01
    assert gaps["on_art", "all"] < 0.02
    assert (gaps["living_with_hiv"][[f"{age} to {age + 4}" for age in range(0, 80, 5)]] < 0.05).all()


def test_real_draws_of_incidence_give_the_official_range(official_data):
    study = abm.load_study(official_data / "incidence/Botswana2019.PJNZ", {"run.years": [2016, 2017]})
    row = abm.spectrum(study).select("infections", year=2017, age_group="15 to 49").iloc[0]
    # The file's own range for 2017 is 0.50% to 0.92%, about 0.68%.
    assert [row["lower"] / row["value"], row["upper"] / row["value"]] == pytest.approx([0.74, 1.35], abs=0.06)


def test_agents_that_follow_a_projection_with_a_gap_say_how_large_it_is(folder):
    study = abm.load_study(folder / "Zimbabwe.PJNZ", {"run.years": [2020, 2021], "run.replicates": 1})
    assert_fault(abm.run(study).warnings, "departs from the results stored in it", "% below")


def test_spoilt_stored_results_change_only_the_gap(folder, tmp_path):
    with zipfile.ZipFile(folder / MALAWI) as archive:
        text = archive.read(next(n for n in archive.namelist() if n.endswith(".DP"))).decode("utf-8-sig")
    results = r"(?s)<(HIVBySingleAge|AidsDeathsByAge|NewInfectionsBySingleAge|OnARTBySingleAge).*?<End>"
    text = re.sub(results, lambda block: re.sub(r",(?=\d+\.)", ",1", block[0]), text)
    (tmp_path / "a.PJNZ").write_bytes(pjnz_bytes({"a.DP": text}))
    spoilt = abm.spectrum(tmp_path / "a.PJNZ", output=tmp_path / "out")
    whole = abm.spectrum(abm.load_study(folder / MALAWI, {"spectrum.use_draws": False}))
    assert spoilt.table["value"].tolist() == whole.table["value"].tolist()
    assert "its results may be damaged" in (tmp_path / "out/report.html").read_text("utf-8")


def test_a_file_that_is_too_old_gives_its_stored_results_marked_as_such(folder, tmp_path):
    abm.spectrum(path := folder / "DominicanRepublic2017.PJNZ", output=tmp_path)
    found = abm.load_results(tmp_path)
    assert set(found.table["source"]) == {"stored"}
    assert round(found.select("living_with_hiv", year=2020, age_group="15+")["value"].item()) == 64_268
    assert "Every figure is one that Spectrum stored" in (tmp_path / "report.html").read_text("utf-8")
    with pytest.raises(abm.InputError, match="`plhiv spectrum` gives the results that it holds"):
        abm.run(path)


def test_the_interruption_in_malawi_costs_lives(official_data):
    study = abm.load_study(ROOT / "calibration/malawi-ageing.toml", {"run.people_per_agent": 200})
    results = abm.run(study, replicates=2)
    averted = results.averted.query("scenario != 'baseline'").set_index("measure")["mean"]
    assert averted["deaths_averted"] < -5_000
    assert averted["infections_averted"] < -5_000
    older = results.select("hypertension:yes", year=[2020, 2040])["mean"].tolist()
    assert older[1] > 1.3 * older[0]
