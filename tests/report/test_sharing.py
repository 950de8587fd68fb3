import csv
import html
import json
import re
import shutil
import zipfile

import pandas as pd
import pytest

import abm
from tests.cli.test_commands import contents, plhiv
from tests.jobs.surveillance.helpers import estimate
from tests.report.studies import FORMULA, HOSTILE, WITH_PLANS, embedded, own_part, sheets_of, write


@pytest.fixture(scope="module")
def out(tmp_path_factory):
    home = tmp_path_factory.mktemp("sharing")
    abm.sensitivity(write(home, WITH_PLANS), samples=40, output=home / "out")
    return home / "out"


def numbers_in(data):
    if isinstance(data, list):
        return [n for item in data for n in numbers_in(item)]
    return [] if data is None else [abs(data)]


def test_every_count_in_the_page_is_hidden_or_rounded(out):
    page = own_part((out / "report.html").read_text())
    data = embedded(page)
    counts = [own[part] for own in data["region-details"]["regions"] for part in ("trend", "ages")]
    counts += [
        trace["y"] for name in ("living", "ages", "region_ages", "scatter_1") for trace in data[name]["data"]
    ]
    counts += [
        data["pyramid"]["layout"]["meta"]["bars"],
        *(bar["customdata"] for bar in data["growth"]["data"]),
    ]
    assert len(found := numbers_in(counts)) > 500
    assert all(n >= 5 and n % 5 == 0 for n in found)
    tiny = re.search(r"Tiny</button>.*?</tr>", page)[0]
    assert re.findall(r">([^<]*)</td>", tiny) == ["&lt;5", "&lt;5", "", "hidden", "hidden", "hidden"]
    assert set(re.findall(r'data-value="(.*?)"', tiny)) == {"-1.0"}
    assert "area T" not in page
    assert "synthetic registry" in page
    assert not re.search(r"https?://", page)
    assert str(out.parent) not in page
    assert all(
        "Synthetic" in str(figure["layout"]) for name, figure in data.items() if name != "region-details"
    )


def test_the_workbook_hides_what_the_exact_file_keeps(out):
    sheets = sheets_of(out / "results.xlsx")
    assert {"Totals", "Regions", "Age and sex", "Services", "Scenarios", "Sensitivity"} <= set(sheets)
    first = sheets["Regions"].query("Year == 2000").set_index("Region")
    assert first.loc["Tiny", ["Living", "Median age", "Share aged 55 and over", "Per 100,000"]].tolist() == [
        "<5",
        *["hidden"] * 3,
    ]
    area = first.query("Level == 'area'").loc[HOSTILE]
    assert area[["Living", "Median age", "Share who are female", "Per 100,000"]].tolist() == [
        95,
        20,
        "hidden",
        95 / 0.2,
    ]
    assert first.loc["Alpha", ["Living", "Share who are female"]].tolist() == [1515, 0.205]
    for name, words in (("Age and sex", ("<5", "hidden")), ("Services", ("hidden",))):
        assert all(
            n in words or (n >= 5 and n % 5 == 0)
            for n in sheets[name][["Median", "Lower", "Upper"]].to_numpy().flat
        )
    assert set(sheets["Scenarios"].query("Region == 'Tiny' and Indicator == 'Living'")["Median"]) == {
        "hidden"
    }
    assert abm.load_results(out).select(region="T", year=2000)["median"].item() == 3


def test_names_stay_text_in_the_workbook_and_the_csv_files(out):
    assert {FORMULA, HOSTILE} <= set(sheets_of(out / "results.xlsx")["Regions"]["Region"])
    with zipfile.ZipFile(out / "results.xlsx") as book:
        assert not any(
            re.search(rb"<f[ >]|<hyperlink", book.read(name)) for name in book.namelist() if "sheet" in name
        )
    for path in out.glob("*.csv"):
        cells = {cell for row in csv.reader(path.read_text().splitlines()) for cell in row}
        assert not [cell for cell in cells if re.match(r"[=+@\t\r]|-(?![\d.e-]+$)", cell)], path.name
    assert f"'{FORMULA}:living" in (out / "samples.csv").read_text()
    assert any(name.startswith(FORMULA) for name in abm.load_results(out).samples)


def test_the_report_is_made_again_without_inputs_and_with_another_threshold(tmp_path):
    abm.run(write(tmp_path), output=tmp_path / "out")
    before = contents(tmp_path / "out")
    for path in (*tmp_path.glob("*.csv"), tmp_path / "out/report.html"):
        path.unlink()
    assert plhiv(tmp_path, "report", "out").returncode == 0
    assert [name for name, now in contents(tmp_path / "out").items() if now != before[name]] == []
    assert plhiv(tmp_path, "report", "out", "--set", "report.hide_under=100").returncode == 0
    assert (
        sheets_of(tmp_path / "out/results.xlsx")["Regions"].query("Region == 'Beta'")["Living"].iloc[0]
        == "<100"
    )
    assert (tmp_path / "out/results.csv").read_bytes() == before["results.csv"]
    assert json.loads((tmp_path / "out/run.json").read_text())["study"]["report"]["hide_under"] == 100
    for arguments, words in ((["out", "--set", "run.seed=2"], "needs a new run"), (["absent"], "run.json")):
        refused = plhiv(tmp_path, "report", *arguments)
        assert refused.returncode == 2
        assert words in refused.stderr


def test_users_text_stays_text_and_real_data_is_not_called_synthetic(study, tmp_path):
    registry = pd.DataFrame(
        {"diagnosis_year": [2000], "birth_year": 1960, "sex": "m", "area": HOSTILE, HOSTILE: 1}
    )
    given = study(f'title = "{HOSTILE}"', registry=registry, regions=f"area\n{HOSTILE}\n")
    abm.run(given, output=tmp_path / "out")
    page = own_part((tmp_path / "out/report.html").read_text())
    assert "<img" not in page
    assert "&lt;img" in page
    assert "ynthetic" not in page


def test_a_name_cannot_steer_the_terminal(study, tmp_path):
    study('title = "\\u001b[2J[bold]=1+1"')
    assert "\\x1b[2J[bold]=1+1" in plhiv(tmp_path, "run", "study.toml").stdout


def test_estimates_are_shared_by_the_same_rules(study, tmp_path):
    rows = [(2000, 100, 3), (2001, 100, 42), (2001, 600, 2), (2002, 100, 11), (2002, 600, 22)]
    registry = pd.DataFrame(rows, columns=["diagnosis_year", "cd4", "count"]).assign(age=30, sex="m")
    estimate(
        "cascade", study("cascade = { death_rate = 0.0, undiagnosed_share = 0.1 }", registry=registry)
    ).save(tmp_path / "out")
    values = (
        sheets_of(tmp_path / "out/results.xlsx")["Estimates"].groupby("Indicator")["Estimate"].apply(list)
    )
    assert (values["Diagnosed"], values["Late"]) == (["<5", 45, 80], [round(10 / 35, 2)])
    fit = embedded((tmp_path / "out/report.html").read_text())["fit"]
    assert fit["data"][0]["y"] == [None, 45, 35]


def test_the_reports_own_settings_and_command_repeat_the_run(out, tmp_path):
    page = own_part((out / "report.html").read_text())
    for name in ("registry.csv", "regions.csv"):
        shutil.copy(out.parent / name, tmp_path)
    (tmp_path / "study.toml").write_text(html.unescape(re.search("<pre>(.*?)</pre>", page, re.S)[1]))
    command = re.search("“plhiv (.*?)”", page)[1].split()
    assert plhiv(tmp_path, *command, "-o", "again").returncode == 0
    for name in ("results.csv", "sensitivity.csv", "report.html"):
        assert (tmp_path / "again" / name).read_bytes() == (out / name).read_bytes()
