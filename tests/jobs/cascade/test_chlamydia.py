"""The estimator on counts that are made by running the model forwards, from known infections."""

import numpy as np
import pandas as pd
import pytest

import abm
from tests.jobs.cascade.own_stages import cascade_of, stage, values
from tests.studies import assert_fault

TEXT = """
    cascade.ages = [15, 24]
    cascade.chlamydia = { notifications = "notified.csv", tests = "tests.csv", population = "people.csv" }
    run.replicates = 50
"""
BANDS, YEARS = ["15-19", "20-24", "25-29"], range(2010, 2015)
V, T, SIGMA, PHI, RHO, C, B = 207 / 229, 83 / 87, 110 / 117, 2 / 252, 150 / 151, 22 / 48, 29 / 319


def simulated():
    rows, people = [], 100_000
    for sex, a in (("male", 400 / 440), ("female", 400 / 475)):
        silent, ill = np.zeros(3), np.zeros(3)
        for year in [YEARS[0]] * 30 + list(YEARS):
            chance, s = np.array([0.02, 0.05, 0.03]) * (1 + (year - 2010) / 10), np.array([0.1, 0.1, 0.2])
            new = chance * (people - silent - ill)
            silent, ill = silent + a * new, ill + (1 - a) * new
            notified = RHO * (SIGMA * (V * T * ill + s * silent) + PHI * s * (people - silent - ill))
            tests = RHO * (V * T * ill + s * (people - ill))
            rows += zip([year] * 3, [sex] * 3, BANDS, new, notified, tests, strict=True)
            silent, ill = silent * (1 - SIGMA * s), ill * (1 - SIGMA * V * T)
            ageing = np.array([[0.8, 0, 0], [0.2, 0.8, 0], [0, 0.2, 1]]) * (1 - C) * (1 - B)
            silent, ill = ageing @ silent, ageing @ ill
    table = pd.DataFrame(rows, columns=["year", "sex", "age_group", "new", "notified", "tests"])
    return table.drop_duplicates(["year", "sex", "age_group"], keep="last").assign(people=people)


def tables_of(table):
    keys = ["year", "sex", "age_group"]
    wider = (
        table.replace({"age_group": {"15-19": "15-24", "20-24": "15-24"}}).groupby(keys, as_index=False).sum()
    )
    sources = {"notified": table, "tests": wider, "people": table}
    return {name: rows[[*keys, name]].to_csv(index=False) for name, rows in sources.items()}


def test_known_infections_are_recovered(tmp_path):
    table = simulated()
    found = cascade_of(tmp_path, TEXT + stage("infections", "estimated_infections"), **tables_of(table))
    for sex, rows in table[table["age_group"] != "25-29"].groupby("sex"):
        assert values(found, "infections", sex=sex) == pytest.approx(
            rows.groupby("year")["new"].sum().to_dict()
        )
    assert (found.table["lower"] < 0.95 * found.table["value"]).all()
    assert not found.warnings


@pytest.mark.parametrize(
    ("name", "old", "new", "parts"),
    [
        ("tests", "15-24", "15-22", ["chlamydia.tests"]),
        ("people", "2014,", "2009,", ["chlamydia.population lacks figures for 2014"]),
        ("notified", "20-24", "21-24", ["gap or an overlap after age 19"]),
    ],
)
def test_tables_that_do_not_fit_together_are_faults(tmp_path, name, old, new, parts):
    tables = tables_of(simulated())
    tables[name] = tables[name].replace(old, new)
    with pytest.raises(abm.InputError) as raised:
        cascade_of(tmp_path, TEXT + stage("infections", "estimated_infections"), **tables)
    assert_fault(raised.value.faults, *parts)
