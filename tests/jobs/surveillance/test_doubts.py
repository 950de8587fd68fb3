"""Input that would give a wrong figure with no sign of it."""

import pandas as pd
import pytest

import abm
from tests.jobs.surveillance.helpers import EPIDEMIC, STUDY, by_year, counts_of, estimate, said

LATE = EPIDEMIC.registry.query("diagnosis_year >= 2000")


@pytest.mark.parametrize(
    "shares",
    [
        {"male": 0.75, "female": 0.25, "Persons": 1},
        {"male": 0.75, "female": 0.25, "Australia": 1},
        {"sex=male": 0.75, "sex=female": 0.25, "state=North": 0.5, "state=South": 0.5},
    ],
)
def test_groups_that_overlap_count_everyone_once(study, shares):
    counts = counts_of().set_index("year")[["diagnoses"]]
    table = pd.concat((counts * share).assign(group=name) for name, share in shares.items()).reset_index()
    for source in ("surveillance.counts", "cascade.notifications"):
        text = f'{source} = "counts.csv"\ncascade.death_rate = 0.0\ncascade.undiagnosed_share = 0.1'
        found = estimate("cascade", study(STUDY + text, counts=table))
        assert by_year(found, "diagnosed")[2015] == pytest.approx(len(EPIDEMIC.registry))


def test_estimates_end_with_the_counts_that_are_fitted(study):
    spans = {f"backcalc__{name}_years": [1990, 2008] for name in ("cd4", "hiv_aids", "diagnoses")}
    found = estimate("backcalc", study(STUDY, registry=EPIDEMIC.registry), **spans)
    assert found.table["year"].max() == 2008
    assert said(found.warnings, "No count after 2008")
    with pytest.raises(abm.InputError, match="no such count"):
        estimate(
            "backcalc", study(STUDY, registry=LATE.drop(columns="aids")), backcalc__aids_years=[1980, 1995]
        )


@pytest.mark.parametrize("method", ["backcalc", "backproject", "cascade"])
def test_a_few_early_records_do_not_pass_for_the_whole_epidemic(study, method):
    registry = pd.concat([LATE, EPIDEMIC.registry.query("diagnosis_year == 1985")[:3]])
    found = estimate(method, study(STUDY + "cascade.death_rate = 0.01", registry=registry))
    assert by_year(found, "infections" if method == "backproject" else "undiagnosed").index[0] == 2000
    assert said(found.warnings, "before 2000")
    assert said(found.warnings, "first 95 is too low") == (method == "cascade")


def test_aids_in_the_year_of_an_undated_diagnosis_is_concurrent(study):
    registry = (
        "diagnosis_year,age,sex,cd4,aids_date,count\n2009,30,m,600,2009-12-01,1\n2009,30,m,600,2010-03-01,3\n"
    )
    found = estimate("cascade", study(STUDY + "cascade.death_rate = 0.0", registry=registry))
    assert by_year(found, "share_advanced")[2009] == 0.25


@pytest.mark.parametrize(
    ("setting", "words"),
    [
        ("undiagnosed_share = 0.92", "the share who are not"),
        ("retained_share = 0.5\ntreated_share = 0.9", "'treated' is more than 'retained'"),
        ("emigration_scale = 2.0", "are not used"),
    ],
)
def test_unlikely_settings_of_the_cascade(study, setting, words):
    assert said(estimate("cascade", study(f"[cascade]\ndeath_rate = 0.0\n{setting}")).warnings, words)


def test_a_projection_is_warned_of_what_would_mislead_it(study):
    registry = pd.concat([LATE.query("diagnosis_year < 2015"), LATE.query("diagnosis_year == 2015")[::3]])
    text = """
        run.years = [2000, 2020]
        surveillance.bootstraps = 0
        diagnoses.future.like_years = [2010, 2014]
        undiagnosed = {}
        scenarios.a = { multiply = { "diagnoses.future.scale" = 0.5 } }
        scenarios.b = { from_year = 2010, multiply = { "undiagnosed.testing_scale" = 2.0 } }
    """
    warnings = abm.run(study(text, registry=registry), replicates=1).warnings
    for words in (
        "diagnoses.until = 2014",
        "first 95 is too low",
        "'a', diagnoses.future changes nothing",
        "'b', [undiagnosed] changes only after 2015",
    ):
        assert said(warnings, words)
