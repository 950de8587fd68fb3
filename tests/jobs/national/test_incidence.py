"""`plhiv incidence` on the invented country, whose true incidence is its file's."""

import io
import socket
import tomllib

import numpy as np
import pandas as pd
import pytest

import abm
from abm.epidemics import sampling
from abm.epidemics.workset import WORKSET
from abm.inputs.loader import InputLoader
from abm.jobs.incidence.case_inputs import read_case_counts
from abm.jobs.incidence.survey_inputs import read_survey_inputs
from abm.jobs.national.country import read_country
from calibration.spectrum_example import FILE, YEARS, incidence_per_cent
from tests.aim.files import pjnz_with

PREVALENCE, CASES = (pd.read_csv(FILE.with_name(f"{name}.csv")) for name in ("prevalence", "cases"))
QUICK = {"incidence.draws": 50, "incidence.model": "15-49", "incidence.curves": ["double-logistic"]}


def study_with(folder, file=FILE, settings=(), **tables):
    for name, table in tables.items():
        (folder / f"{name}.csv").write_text(table if isinstance(table, str) else table.to_csv(index=False))
    return abm.load_study(
        file, QUICK | {f"incidence.{name}": folder / f"{name}.csv" for name in tables} | dict(settings)
    )


def read(reader, study):
    loader = InputLoader(study)
    return reader(loader, read_country(loader))


def test_the_fit_finds_the_files_incidence_and_its_draws_reach_the_projections(tmp_path):
    study = abm.load_study("spectrum-example", {"incidence.draws": 100, "scenarios": False})
    fitted = abm.incidence(study, output=tmp_path)
    years, keys = [2000, 2010, 2020], {"age_group": "15 to 49"}
    found = fitted.select("incidence", year=years, **keys)["value"]
    np.testing.assert_allclose(found, np.interp(years, YEARS, incidence_per_cent()) / 100, rtol=0.25)
    assert "--from surveys" in " ".join(fitted.notes)
    pd.testing.assert_frame_equal(abm.load_results(tmp_path).table, fitted.table, check_dtype=False)

    onward = abm.load_study(
        tmp_path / "fitted.toml", {"run.replicates": 60, "run.people_per_agent": 500, "run.report_from": 2030}
    )
    ours, theirs = (one.select("infections", year=2030).iloc[0] for one in (fitted, abm.spectrum(onward)))
    assert theirs["value"] == pytest.approx(ours["value"], rel=0.03)
    assert theirs["upper"] / theirs["lower"] == pytest.approx(ours["upper"] / ours["lower"], rel=0.3)
    agents = abm.run(onward, replicates=8).select("living_with_hiv", year=2040).iloc[0]
    assert agents["mean"] == pytest.approx(
        fitted.select("living_with_hiv", year=2040)["value"].item(), rel=0.1
    )


def test_key_populations_share_the_infections(tmp_path):
    key = "population,source,site,year,prevalence,n\n" + "".join(
        f"<b>Sex workers,sentinel,Port,{year},{share},400\n"
        for year, share in ((1995, 0.4), (2005, 0.5), (2012, 0.42), (2021, 0.3))
    )
    rest = PREVALENCE.assign(population="Others")
    data = pd.concat([pd.read_csv(io.StringIO(key)), rest])
    sizes = "population,year,size,duration,joins\n<b>Sex workers,2015,30000,8,Others\nOthers,,,,\n"
    fitted = abm.incidence(study_with(tmp_path, prevalence=data, populations=sizes), output=tmp_path / "out")
    rows = fitted.select(None, year=2015, group=None, age_group="15 to 49").set_index(["group", "indicator"])[
        "value"
    ]
    key, rest = rows["population=<b>Sex workers"], rows["population=Others"]
    assert key["population"] == pytest.approx(30_000, rel=0.02)
    assert key["prevalence"] == pytest.approx(0.39, abs=0.06)
    assert key["share_of_infections"] + rest["share_of_infections"] == pytest.approx(1)
    assert key["infections"] + rest["infections"] == pytest.approx(rows["all", "infections"], rel=0.05)
    assert "<b>Sex" not in (tmp_path / "out/report.html").read_text("utf-8")


def test_without_cd4_counts_what_is_not_identified_is_withheld(tmp_path):
    cases = CASES[["year", "diagnoses", "aids_deaths"]].assign(
        aids_deaths=lambda t: t["aids_deaths"].mask(t["year"] == 1990, 3)
    )
    fitted = abm.incidence(study_with(tmp_path, cases=cases), output=tmp_path / "out")
    infections = fitted.select("infections", age_group="15+").set_index("year")["value"]
    assert infections.last_valid_index() == 2020
    assert fitted.select("first_95", age_group="15+")["value"].isna().all()
    assert fitted.select("living_with_hiv", year=2024, age_group="15+")["value"].item() == pytest.approx(
        333_000, rel=0.1
    )
    assert (
        "not identified"
        in tomllib.loads((tmp_path / "out/fitted.toml").read_text())["caveats"]["spectrum.incidence_draws"]
    )
    shared = pd.read_excel(tmp_path / "out/results.xlsx", "Fit", header=3, engine="calamine")
    assert shared.query("Year == 1990").set_index("Series")["Observed"].isna().to_dict() == {
        "diagnoses": False,
        "aids_deaths": True,
    }


def test_a_fit_that_does_not_converge_gives_no_estimates(tmp_path, monkeypatch):
    monkeypatch.setattr(sampling, "_MOST_ROUNDS", 0)
    monkeypatch.setattr(
        sampling,
        "_carried_across",
        lambda model, mode: (model.straightened(mode.point[None])[0], np.eye(len(mode.point))),
    )
    fitted = abm.incidence(study_with(tmp_path, prevalence=PREVALENCE), output=tmp_path / "out")
    assert fitted.table["value"].isna().all()
    assert "did not converge" in fitted.warnings[-1] + fitted.warnings[0]
    assert not (tmp_path / "out/incidence_draws.csv").exists()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({}, "holds no prevalence in surveys and at clinics, and no reported diagnoses"),
        (
            {"prevalence": PREVALENCE[PREVALENCE["year"] > 2021]},
            "too few data to fit a trend: at most 3 years",
        ),
        (
            {"prevalence": PREVALENCE.assign(prevalence=PREVALENCE["prevalence"] * 100)},
            "put % in the heading",
        ),
        ({"prevalence": PREVALENCE.drop(columns="se")}, "must be above 0 for a survey"),
        ({"prevalence": pd.concat([PREVALENCE, PREVALENCE[:1]])}, "row 76, column 'year'.*repeats"),
        ({"prevalence": PREVALENCE.assign(population=PREVALENCE.index % 2)}, "whose sizes are not known"),
        (
            {"prevalence": PREVALENCE, "populations": "population,size\nFew,1000\n"},
            "Add a row for everyone else",
        ),
        (
            {"prevalence": PREVALENCE, "populations": "population,size,duration,joins\nA,9,5,C\nB,,,\n"},
            "'C' is not a population",
        ),
        ({"cases": CASES[-4:]}, "too few diagnoses"),
        ({"cases": CASES[["year", "diagnoses"]]}, "diagnoses alone cannot tell"),
    ],
)
def test_faults(tmp_path, tables, message):
    with pytest.raises(abm.InputError, match=message):
        abm.incidence(study_with(tmp_path, **tables))


def test_per_cents_and_other_headings(tmp_path):
    typed = PREVALENCE.assign(prevalence=100 * PREVALENCE["prevalence"], se=100 * PREVALENCE["se"])
    typed.columns = ["Source", "Clinic", "Year", "HIV prevalence (%)", "Sample size", "SE (%)"]
    plain, other = (
        read(read_survey_inputs, study_with(tmp_path, prevalence=one)).data for one in (PREVALENCE, typed)
    )
    pd.testing.assert_frame_equal(other, plain)


def test_cases_by_sex_and_age_are_added_up_without_children(tmp_path):
    rows = [
        (year, sex, ages, n, 10, 0.2 * (sex == "men"))
        for year in range(2001, 2008)
        for sex in ("men", "women")
        for ages, n in (("0-14", 7), ("15-49", 80), ("50+", 20))
    ]
    table = pd.DataFrame(
        rows, columns=["year", "sex", "age group", "diagnoses", "AIDS deaths", "diagnoses_not_reported"]
    )
    counts = read(read_case_counts, study_with(tmp_path, cases=table))
    assert (counts.diagnoses[-1], counts.aids_deaths[-1]) == (200, 40)
    assert counts.share_of_diagnoses_reported[-1] == pytest.approx(200 / 225)


def test_the_files_own_case_reports(tmp_path):
    def rows(*values):
        return [np.where((YEARS > 2000) & (YEARS < 2011), value, -9999) for value in values]

    def with_layout(text):
        return text.replace("<CSAVRInputAIDSDeaths MV>", "<CSAVRInputAIDSDeaths MV2>")

    tags = {"CSAVRInputNewDiagnosesBySex": rows(60, 0, 40, 0), "CSAVRInputCD4DistAtDiag": rows(4, 3, 2, 1)}
    tags |= {"CSAVRInputAIDSDeaths": rows(11, 0, 22, 0, 33, 0), "CSAVRInputAIDSDeathsSource": 1}
    counts = read(read_case_counts, abm.load_study(pjnz_with(tmp_path / "a.pjnz", with_layout, **tags)))
    assert (counts.diagnoses[-1], counts.aids_deaths[-1], *counts.by_cd4[-1]) == (100, 22, 1, 2, 3, 4)
    assert np.isfinite(counts.diagnoses).sum() == 10


def test_a_registry_supplies_the_counts(tmp_path):
    people = [
        (f"{year}-06-01", age, "male", cd4)
        for year in range(2001, 2008)
        for age, cd4 in [(30, 600)] * 6 + [(40, 150)] * 3 + [(50, ""), (5, 900)]
    ]
    pd.DataFrame(people, columns=["diagnosis_date", "age", "sex", "cd4"]).to_csv(
        tmp_path / "registry.csv", index=False
    )
    (tmp_path / "study.toml").write_text(
        f'run.years = [2001, 2030]\ndiagnoses.file = "registry.csv"\nincidence.file = "{FILE.as_posix()}"'
    )
    counts = read(read_case_counts, abm.load_study(tmp_path))
    assert (counts.diagnoses[-1], *counts.by_cd4[-1]) == (10, 6, 0, 0, 3)


@pytest.mark.parametrize(
    "xml",
    [
        '<!DOCTYPE a [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><java>&b;</java>',
        '<!DOCTYPE a SYSTEM "http://127.0.0.1:{port}/a.dtd"><java/>',
        "<java><object>",
        f'<a><object class="{WORKSET}"><void property="worksetStartYear"><int>x</int></void></object></a>',
    ],
)
def test_unsafe_or_damaged_xml_is_refused(tmp_path, xml):
    with socket.create_server(("127.0.0.1", 0)) as server:
        file = pjnz_with(
            tmp_path / "a.pjnz", members={"a.xml": xml.replace("{port}", str(server.getsockname()[1]))}
        )
        with pytest.raises(abm.InputError, match=r"its \.xml part, which"):
            abm.incidence(file)
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("draw,year,incidence\n1,1990,0.01\n1,1992,0.01\n", "lacks 1991"),
        ("year,incidence\n1990,1.2\n", "is not possible"),
    ],
)
def test_faults_in_draws(tmp_path, text, message):
    (tmp_path / "draws.csv").write_text(text)
    with pytest.raises(abm.InputError, match=message):
        abm.spectrum(abm.load_study(FILE, {"spectrum.incidence_draws": tmp_path / "draws.csv"}))


def surveys_read(folder, text):
    return read(read_survey_inputs, study_with(folder, prevalence=text)).data


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("Prevalence (%),SE", "1.0,0.1"),
        ("Prevalence (%),lower,upper", "1.0,0.804,1.196"),
        ("prevalence,se", "0.01,0.001"),
    ],
)
def test_a_surveys_error_is_in_the_unit_of_its_prevalence(tmp_path, heading, row):
    data = surveys_read(
        tmp_path,
        f"source,year,{heading}\n" + "".join(f"DHS,{year},{row}\n" for year in (2000, 2005, "2010-11", 2015)),
    )
    assert data["year"].tolist() == [2000, 2005, 2010, 2015]
    np.testing.assert_allclose(data[["prevalence", "se"]], [[0.01, 0.001]] * 4)


def test_a_surveys_rows_by_sex_give_way_to_its_total(tmp_path):
    shares = {"Women": 0.07, "Men": 0.03, "Both": 0.05}
    rows = (
        f"survey,{year},{sex},15-49,{share},0.003\n"
        for year in (2000, 2005, 2010, 2015)
        for sex, share in shares.items()
    )
    assert (
        surveys_read(tmp_path, "source,year,Sex,Age,prevalence,se\n" + "".join(rows))["prevalence"].tolist()
        == [0.05] * 4
    )


def test_cells_shown_as_per_cents_are_not_divided_again(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "surveys.xlsx", engine="xlsxwriter") as book:
        rows = {"source": "survey", "year": [2000, 2005, 2010, 2015], "Prevalence (%)": 0.118, "se": 0.004}
        pd.DataFrame(rows).to_excel(book, index=False)
        book.sheets["Sheet1"].set_column("C:D", 9, book.book.add_format({"num_format": "0.0%"}))
    data = read(read_survey_inputs, study_with(tmp_path, settings={"incidence.prevalence": path})).data
    np.testing.assert_allclose(data[["prevalence", "se"]], [[0.118, 0.004]] * 4)


@pytest.mark.parametrize(
    ("shares", "caution", "is_withheld"),
    [
        ((0.02, 0.25, 0.02, 0.25), "every estimate is withheld", True),
        ((0.3, 0.33, 0.33, 0.31), "Do not use these estimates", False),
    ],
)
def test_data_that_contradict_each_other_or_the_file(tmp_path, shares, caution, is_withheld):
    table = pd.DataFrame(
        {
            "source": "survey",
            "year": [2000, 2005, 2010, 2015],
            "prevalence": shares,
            "se": 0.005 if is_withheld else 0.02,
        }
    )
    fitted = abm.incidence(study_with(tmp_path, prevalence=table))
    assert caution in " ".join(fitted.warnings)
    assert fitted.table["value"].isna().all() == is_withheld
