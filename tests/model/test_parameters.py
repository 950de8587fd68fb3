import numpy as np
import pytest
from scipy import stats

import abm
from tests.studies import assert_fault, by_year, faults_of

MORTALITY = 'mortality = { life_table = 0.1, smr = "smr.csv" }\n'
SMR = "status,year_from,year_to,smr,lower,upper\nhiv,1990,2001,2,1,4\nhiv,2002,,3,,\n"
UNIFORM = '{ dist = "uniform", low = 0.5, high = 1.5 }'


def one_in_each_stratum(shares):
    return sorted(np.floor(shares * len(shares))) == list(range(len(shares)))


@pytest.mark.parametrize(
    ("keys", "law"),
    [
        ('dist = "uniform", low = 1, high = 3', stats.uniform(1, 2)),
        ('dist = "triangular", low = 1, mode = 1.5, high = 3', stats.triang(0.25, 1, 2)),
        ('dist = "normal", mean = 1, sd = 1', stats.truncnorm(-1, np.inf, 1, 1)),
        ('dist = "lognormal", median = 2, sigma = 0.3', stats.lognorm(0.3, scale=2)),
        ('dist = "beta", alpha = 2, beta = 5', stats.beta(2, 5)),
        ('dist = "gamma", shape = 4, scale = 0.5', stats.gamma(4, scale=0.5)),
    ],
)
def test_each_setting_and_interval_is_a_column_of_a_latin_hypercube(study, keys, law):
    drawn = abm.run(study(MORTALITY + f'uncertain."mortality.smr_scale" = {{ {keys} }}', smr=SMR)).parameters
    assert list(drawn) == ["replicate", "mortality.smr[hiv,1990]", "mortality.smr_scale"]
    assert one_in_each_stratum(law.cdf(drawn["mortality.smr_scale"]))
    assert one_in_each_stratum(
        stats.lognorm(np.log(2) / 1.959964, scale=2).cdf(drawn["mortality.smr[hiv,1990]"])
    )
    assert abs(drawn.corr("spearman").iloc[1, 2]) < 0.5


def test_each_replicate_runs_on_its_own_draw(study):
    registry = "diagnosis_year,birth_year,sex,count\n2000,1960,male,20000\n"
    results = abm.run(study(MORTALITY, smr=SMR, registry=registry))
    expected = 20000 * 0.9 ** (1.5 * results.parameters["mortality.smr[hiv,1990]"])
    assert by_year(results)[2001] == pytest.approx(expected.mean(), rel=0.003)
    assert by_year(results, column="lower")[2001] == pytest.approx(expected.quantile(0.025), rel=0.02)


def test_a_setting_given_for_the_run_overrides_its_draw(study):
    path = study(MORTALITY + f'uncertain."mortality.smr_scale" = {UNIFORM}', smr=SMR)
    results = abm.run(abm.load_study(path, {"mortality.smr_scale": 2, "mortality.smr[hiv,1990]": 0}))
    assert list(results.parameters) == ["replicate"]
    assert by_year(results)[2001] == 1000
    assert by_year(results)[2002] == pytest.approx(1000 * 0.9**6, rel=0.02)


def test_joint_draws_stay_together_and_are_used_equally(study):
    text = 'mortality.life_table = 0.1\nemigration.rate = 0.1\nuncertain.draws = "draws.csv"'
    path = study(text, draws="mortality.smr,emigration.scale\n1,10\n2,20\n")
    drawn = abm.run(path).parameters
    assert drawn.value_counts(["mortality.smr", "emigration.scale"]).to_dict() == {(1, 10): 20, (2, 20): 20}
    assert list(abm.run(abm.load_study(path, {"mortality.smr": 5})).parameters) == [
        "replicate",
        "emigration.scale",
    ]


@pytest.mark.parametrize(
    ("name", "fix"),
    [
        ("mortality.smr", "is a table, which a drawn number may not replace"),
        ("mortality.smr_scal", "Did you mean 'mortality.smr_scale'"),
        ("mortality.smr[hiv,1991]", "Did you mean 'mortality.smr[hiv,1990]'"),
        ("mortality.life_table", "Keep it from 0 to 1"),
    ],
)
def test_a_draw_that_makes_no_sense_is_refused(study, name, fix):
    assert_fault(faults_of(study(MORTALITY + f'uncertain."{name}" = {UNIFORM}', smr=SMR)), name, fix)


@pytest.mark.parametrize(
    ("settings", "drawn"),
    [
        ({}, {"mortality.smr[0]", "emigration.scale"}),
        ({"mortality.smr": 2}, {"emigration.scale"}),
        ({"mortality.smr_scale": 2}, {"mortality.smr[0]", "emigration.scale"}),
        ({"mortality": False}, {"emigration.scale"}),
        ({"emigration.scale": 2}, {"mortality.smr[0]"}),
    ],
)
def test_a_later_value_drops_its_columns_of_inherited_draws(study, settings, drawn):
    text = (
        'mortality = { life_table = 0.1, smr = "smr.csv" }\nemigration.rate = 0.1\nuncertain.draws = '
        '"draws.csv"'
    )
    path = study(
        text, smr="age_from,age_to,smr\n0,,1\n", draws="mortality.smr[0],emigration.scale\n1,1\n2,2\n"
    )
    lines = "".join(f"{name} = {str(value).lower()}\n" for name, value in settings.items())
    (child := path.with_name("child.toml")).write_text(f'extends = "study.toml"\n{lines}')
    for loaded in (abm.load_study(path, settings), abm.load_study(child)):
        assert set(abm.run(loaded).parameters.columns[1:]) == drawn
