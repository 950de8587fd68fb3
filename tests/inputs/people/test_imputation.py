import numpy as np
import pandas as pd
import pytest

import abm
from calibration.imputation import coverage
from tests.studies import by_year

METHODS = ["donors", "mice"]


@pytest.mark.parametrize("method", METHODS)
def test_ranges_cover_the_truth(tmp_path, method):
    assert 0.9 <= np.mean([coverage(tmp_path, method, trial) for trial in range(8)]) < 0.995


@pytest.mark.parametrize("method", METHODS)
def test_nothing_imputed_contradicts_what_is_known(study, method):
    rng, n = np.random.default_rng(1), 900
    regions = pd.DataFrame({"area": list("ABCDEF"), "state": list("NNNSST"), "zone": list("xxyyxy")})
    year = rng.integers(1980, 2001, n)
    whole = regions.sample(n, replace=True, random_state=1).reset_index(drop=True)
    whole = whole.assign(
        birth_year=year - rng.integers(0, 4, n),
        sex=rng.choice(["male", "female"], n),
        cd4=rng.integers(0, 900, n),
    )
    known = (
        whole.astype(object)
        .mask(rng.random(whole.shape) < 0.4)
        .assign(diagnosis_year=year, arrival_year=2000)
    )
    known.loc[known["state"] == "T", ["area", "cd4"]] = None  # a state with nothing to go by
    labelled = known.assign(
        label=known["state"].fillna("") + known["zone"].fillna("") + "." + known["diagnosis_year"].astype(str)
    )
    text = (
        f'diagnoses.imputation = "{method}"\nrun.years = [2000, 2000]\nrun.groups = '
        f'["label"]\nrun.age_groups = {list(range(25))}'
    )
    rows = abm.run(study(text, regions=regions, registry=labelled)).table.query(
        "indicator == 'living' and mean > 0 and group != 'all'"
    )
    said = rows["group"].str.extract(r"=([NST]?)([xy]?)\.(\d+)")
    for level, given in (("state", said[0]), ("zone", said[1])):
        assert (rows["region"] == given)[(rows["level"] == level) & (given != "")].all()
    aged = rows["age_group"] != "all"
    assert (
        rows["age_group"][aged].str.extract(r"(\d+)")[0].astype(int) >= 2000 - said[2][aged].astype(int)
    ).all()


def test_chained_equations_use_what_else_a_record_says_and_are_used_in_turn(study):
    rng = np.random.default_rng(1)
    female = np.arange(1000) % 2 == 0
    registry = pd.DataFrame(
        {"diagnosis_year": 2000, "age": rng.integers(20, 60, 1000), "sex": np.where(female, "f", "m")}
    )
    registry["area"] = np.where(rng.random(1000) < 0.4, "", np.where(female, "A", "B"))
    path = study(
        'diagnoses = { file = "registry.csv", imputation = "mice", imputations = 3, future.scale = 0 }',
        registry=registry,
        regions="area\nA\nB\n",
    )
    assert by_year(abm.run(path), region="A", sex="female")[2000] > 490
    assert (
        by_year(abm.run(abm.load_study(path, {"diagnoses.imputation": "donors"})), region="A", sex="female")[
            2000
        ]
        < 430
    )
    registry["area"] = np.where(registry["area"] == "", "", rng.choice(["A", "B"], 1000))
    registry.to_csv(path.with_name("registry.csv"), index=False)

    def areas(replicate):
        (model := abm.HIVModel(path, replicate)).step()
        return [person.area for person in model.agents]

    assert areas(0) == areas(3) != areas(1)
