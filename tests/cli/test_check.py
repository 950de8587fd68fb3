import json
import re

import pandas as pd
import pytest

import abm
from abm.cli import app
from abm.inputs.loader import load_inputs
from tests.cli.test_commands import plhiv
from tests.studies import THREE_AREAS, write_study


def extract(last_day):
    days = pd.date_range("2000-01-01", last_day, freq="D")
    cd4 = (["150", "300", "600", "700", ""] * len(days))[: len(days)]
    ids = [0, *range(len(days) - 1)]
    return pd.DataFrame(
        {"id": ids, "datehiv": days.strftime("%d/%m/%Y"), "age": 30, "sex": "m", "area": "A", "cd4count": cd4}
    )


def test_check_reports_and_run_repeats_its_warnings(study, tmp_path):
    text = 'diagnoses.future = { scale = 1, method = "trend" }'
    path = study(text, regions=THREE_AREAS, registry=extract("2003-10-15"))
    checked = plhiv(tmp_path, "check", path)
    assert (checked.returncode, checked.stderr) == (0, "")
    assert re.search(r"2001 +365 +0.0% +0.0% +0.0% +20.0% +50.0% +25.0%", checked.stdout)
    for part in [
        "'datehiv' as diagnosis_date",
        "read day first",
        "1 row with the identifier of another",
        "like_years = [2000, 2002]",
    ]:
        assert part in checked.stdout
    ran = plhiv(tmp_path, "run", path, "-o", "out")
    kept = json.loads((tmp_path / "out/run.json").read_text())["warnings"]
    assert len(kept) == 2
    for warning in (text.replace(f"{tmp_path}/", "") for text in kept):
        assert warning in checked.stdout
        assert warning in ran.stderr
    assert re.search(r"^Notes on how the inputs were read: \d\.", ran.stderr, re.M)
    assert len(ran.stderr.splitlines()) < 6
    assert "People: 1,384 in all; 366 in 2000, 365 in 2001" in checked.stdout


def test_check_groups_every_fault_by_kind(study, tmp_path):
    registry = "diagnosis_date,age,sex,area\n01/02/2001,30,z,A\n"
    text = 'mortality = { life_table = "life.csv", smr = "gone.csv" }'
    done = plhiv(
        tmp_path,
        "check",
        study(text, regions=THREE_AREAS, registry=registry, life="age,qx\n30,0.1\n32,0.1\n"),
    )
    assert done.returncode == 2
    assert "3 rows of area, name" in done.stdout
    headings = [line for line in done.stderr.splitlines() if line.endswith("(1)")]
    assert headings == [
        "Files and settings (1)",
        "Ambiguous, until an option settles it (1)",
        "Values that cannot be read (1)",
        "Gaps and overlaps (1)",
    ]


YEARLY = "diagnosis_year,age,sex,count\n2000,30,m,100\n2001,30,m,110\n2002,30,m,90\n"


@pytest.mark.parametrize(
    ("registry", "settings", "warning"),
    [
        (YEARLY + "2003,30,m,40\n", {}, "2003 had 40 diagnoses"),
        (YEARLY + "2032,30,m,1\n", {}, "2003 to 2032 had 1 diagnoses"),
        (YEARLY, {"diagnoses.until": 2003}, "2003 had 0 diagnoses"),
        (YEARLY, {"diagnoses.future.like_years": [1990, 2002]}, "starts in 2000"),
        (YEARLY + "2003,30,m,40\n", {"diagnoses.future.like_years": [2000, 2002]}, None),
        (YEARLY + "2003,30,m,85\n", {}, None),
        (extract("2003-12-29").drop(columns=["id", "area"]), {}, None),
    ],
)
def test_an_incomplete_last_year_is_noticed(study, registry, settings, warning):
    path = study("diagnoses.future.scale = 1", registry=registry)
    warnings = load_inputs(abm.load_study(path, settings)).findings.warnings
    assert [warning in text for text in warnings] == [True] * bool(warning)


def test_the_guesses_written_out_as_options_give_the_same_reading_with_nothing_left_to_guess(tmp_path):
    tables = {
        "registry": "Fecha de diagnóstico;Edad;Sexo;Zona\n25/03/2001;30;H;Alpha\n04/05/2002;41;M;Gamma\n",
        "people": "Residents (thousands)\narea,sex,POP2001\n"
        + "".join(f"{a},1,2.5\n{a},2,1\n{a},0,3.5\n" for a in "ABC"),
        "moves": "To \\ From,A,B,C\nA,0,50,9\nB,30,0,7\nC,20,40,0\n",
        "life": "Death rates\nage,males,females\n0-59,0.002,0.001\n60+,0.05,0.04\n",
    }
    text = """
        regions.population = "people.csv"
        migration.file = "moves.csv"
        mortality.life_table = "life.csv"
        diagnoses.file = { path = "registry.csv", columns = { area = "Zona" } }
    """
    guessed = write_study(tmp_path, text, regions=THREE_AREAS, **tables)
    before, options = (
        load_inputs(abm.load_study(guessed)),
        plhiv(tmp_path, "check", guessed, "--options").stdout,
    )
    for part in [
        'date_order = "dmy"',
        'across = "origin"',
        "multiply_by = 1000",
        'measure = "mx"',
        'H = "male"',
    ]:
        assert part in options
    (stated := tmp_path / "stated.toml").write_text(options, encoding="utf-8")
    after = load_inputs(abm.load_study(stated))
    assert before.population.tolist() == after.population.tolist() == [[pytest.approx(3500)] * 3] * 5
    assert before.moves.probabilities.tolist() == after.moves.probabilities.tolist()
    assert before.registry.sex.tolist() == after.registry.sex.tolist() == [0, 1]
    assert not after.findings.warnings


def test_check_fits_nothing(monkeypatch):
    monkeypatch.setattr("abm.parallel.executor.Executor.accumulate", None)
    monkeypatch.setattr("scipy.optimize.minimize", None)
    monkeypatch.setattr("abm.jobs.projection.back_calculation.BackCalculation.fit", None)
    assert not app(["check", "australia-testing"], standalone_mode=False)
