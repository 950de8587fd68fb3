import numpy as np
import pytest

import abm
from tests.studies import by_year

COHORT = 'prevalent.file = "registry.csv"\ndiagnoses.file = false\nrun.years = [2001, 2010]\n'
PEOPLE = "birth_year,sex,count\n1940,male,20000\n"
AGES = np.arange(121)
GOMPERTZ = np.minimum(0.01 * 1.1 ** (AGES - 60.0), 3)
LIFE_TABLE = "age,qx\n" + "".join(f"{age},{-np.expm1(-rate):.9f}\n" for age, rate in enumerate(GOMPERTZ))


@pytest.mark.parametrize(("rule", "hazard"), [("hazard", -2 * np.log(0.98)), ("multiply", -np.log(0.96))])
def test_an_excess_adds_to_the_hazard(study, rule, hazard):
    text = f'mortality = {{ life_table = 0.02, smr = 2, rule = "{rule}", excess = 0.01, excess_scale = 3 }}'
    living = by_year(abm.run(study(COHORT + text, registry=PEOPLE)))
    assert living[2010] == pytest.approx(20_000 * np.exp(-10 * (hazard + 0.03)), rel=0.005)


@pytest.mark.parametrize("section", ["mortality.life_table = 0.0\nmortality.excess", "emigration.rate"])
def test_an_outlook_changes_only_the_years_from_its_first(study, section):
    name = section.partition(".")[0]
    path = study(f"{COHORT}{section} = 0.02", registry=PEOPLE)
    outlook = {f"{name}.future": {"from_year": 2006, "scale": 2, "trend": 0.1}}
    plain, changed = by_year(abm.run(path)), by_year(abm.run(abm.load_study(path, outlook)))
    assert changed.loc[:2005].equals(plain.loc[:2005])
    assert changed[2010] / changed[2005] == pytest.approx(
        np.exp(-0.04 * sum(1.1 ** np.arange(1, 6))), rel=0.005
    )


def test_the_future_starts_after_the_registry(study):
    results = abm.run(study("emigration = { rate = 0.5, future.scale = 0 }"))
    assert (by_year(results, "emigrants") > 0).tolist() == [True, False, False, False, False]


def test_an_smr_and_an_excess_part_ways_as_a_cohort_ages(study):
    text = 'run.replicates = 250\nmortality = { life_table = "life.csv", smr = 3, compare_forms = true }'
    results = abm.run(study(COHORT + text, registry=PEOPLE, life=LIFE_TABLE))
    found = results.mortality_forms.query("indicator == 'living' and age_group == 'all' and year == 2010")
    found, general = found.set_index("form"), (GOMPERTZ[60:70] + GOMPERTZ[61:71]) / 2
    assert found["matched"][1:].tolist() == pytest.approx([3, 2 * general[0]], rel=0.001)
    assert found.loc["one SMR", "difference"] == pytest.approx(0, abs=1)
    gained = 20_000 * (np.exp(-general.sum() - 20 * general[0]) - np.exp(-3 * general.sum()))
    assert found.loc["one excess rate", "difference"] == pytest.approx(gained, rel=0.03)
