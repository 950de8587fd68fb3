"""What a reader meets before the technical appendix."""

import html
import re

import pytest

import abm
from abm.report.settings_in_words import setting_in_words, without_dotted_names
from abm.study.caveats import caveats_beside
from abm.study.keys import is_known
from tests.jobs.surveillance.helpers import counts_of, estimate
from tests.report.studies import WITH_PLANS, own_part, write
from tests.studies import THREE_AREAS, assert_fault, faults_of


def before_the_appendix(folder):
    page = own_part((folder / "report.html").read_text("utf-8"))
    return html.unescape(page[page.index("<body") : page.index('id="appendix"')])


def dotted_names(text):
    found = re.findall(r"[a-z_]+(?:\.[a-z_]+)+", text)
    return [name for name in found if is_known(tuple(name.split(".")))] + re.findall(r" \[[a-z]+\]", text)


def test_no_dotted_name_comes_before_it_and_its_terms_are_explained(tmp_path):
    text = f'{WITH_PLANS}economics.cost = 10\nscenarios.fewer.multiply."diagnoses.future.scale" = 0.5'
    abm.sensitivity(write(tmp_path, text), samples=24, output=tmp_path / "out")
    text = before_the_appendix(tmp_path / "out")
    assert dotted_names(text) == []
    assert "the level of future diagnoses is multiplied by 0.5" in text
    assert {"Baseline", "Replicate", "QALY", "Median"} <= set(re.findall(r"<dt>(.*?)\.</dt>", text))
    assert "With only 40 replicates" in text.partition('id="findings"')[0]
    assert "cannot say who will run short" in text


def test_settings_in_words():
    assert setting_in_words("mortality.smr[hiv,1990]").endswith("general population's, for HIV, 1990")
    assert (
        setting_in_words("processes.care.rates.in_care.lost")
        == "the rate of going from in care to lost (care)"
    )
    assert (
        without_dotted_names("See results.csv, e.g. [this] at 0.5.") == "See results.csv, e.g. [this] at 0.5."
    )


def test_the_findings_say_who_runs_short_and_when(study, tmp_path):
    text = """
        demand = { services.visits.rate = 1, capacity = "has.csv" }
        report.labels.North = "The North"
    """
    registry = "diagnosis_year,age,sex,area,count\n2000,60,m,A,100\n2002,40,m,A,100\n2000,40,m,C,50\n"
    path = study(text, registry=registry, regions=THREE_AREAS, has="state,visits\nNorth,190\nSouth,900\n")
    abm.run(path, replicates=2, output=tmp_path / "out")
    findings = before_the_appendix(tmp_path / "out").partition("<nav")[0]
    assert "Short of visits: The North (from 2003)." in findings
    assert "Aged 55 and over: 100 in 2002, and 100 in 2004." in findings


def test_a_caveat_follows_its_setting_and_goes_when_that_is_replaced(study):
    services = abm.load_study("australia-services")
    (admissions,) = caveats_beside(services, ["admissions"])
    assert "1999 to 2007" in admissions
    assert not caveats_beside(services, ["visits", "living"])
    assert "in the USA" in caveats_beside(services, ["two_or_more_conditions"])[0]
    own = abm.load_study("australia-services", {"demand.services.admissions.rate": 0.2})
    assert not caveats_beside(own, ["admissions"])
    assert_fault(faults_of(study('caveats."mortality.smrr" = "Old."')), "caveats", "is not a setting")


@pytest.mark.parametrize(("is_wild", "verdict"), [(False, "The fit is good."), (True, "The fit is poor.")])
def test_an_estimator_says_how_good_its_fit_is(tmp_path, is_wild, verdict):
    counts = counts_of()
    if is_wild:
        counts.iloc[::2, 1:] *= 3
    counts.to_csv(tmp_path / "counts.csv", index=False)
    estimate("backcalc", tmp_path / "counts.csv", 0).save(tmp_path / "out")
    text = before_the_appendix(tmp_path / "out")
    assert verdict in text.partition("<nav")[0]
    assert "<h1>New HIV infections and the undiagnosed" in text
    assert dotted_names(text) == []
    assert "eviance" not in text
