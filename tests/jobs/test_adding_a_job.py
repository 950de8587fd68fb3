"""The job that CONTRIBUTING.md shows, added to a copy of the package as it says."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pandas as pd

import abm
from tests.report.studies import own_part, sheets_of

PACKAGE = Path(abm.__file__).parent
GUIDE = (PACKAGE.parent / "CONTRIBUTING.md").read_text(encoding="utf-8")


def add_the_job(package):
    for name, code in re.findall(r"`abm/(jobs/tally/\S+)`:\s+```python\n(.*?)```", GUIDE, re.S):
        (package / name).parent.mkdir(exist_ok=True)
        (package / name).write_text(code)
    registry = package / "jobs/__init__.py"
    registry.write_text(registry.read_text().replace("FOLDERS = {", 'FOLDERS = {\n    "tally": "tally",'))


def test_a_folder_and_one_line_give_a_command_results_a_report_and_disclosure(study, tmp_path):
    shutil.copytree(PACKAGE, tmp_path / "abm", ignore=shutil.ignore_patterns("__pycache__"))
    add_the_job(tmp_path / "abm")
    study(
        "run.years = [1999, 2001]",
        registry="diagnosis_year,age,sex,count\n1999,30,m,9\n2000,30,m,3\n2001,30,m,42\n2001,30,f,21\n",
    )

    def plhiv(*arguments):
        done = subprocess.run(
            [sys.executable, "-m", "abm", *arguments], cwd=tmp_path, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    assert "Count the diagnoses in each year" in plhiv("--help")
    assert "63" in plhiv("tally", "study.toml", "--since", "2000", "-o", "out")
    out = tmp_path / "out"
    assert {path.name for path in out.iterdir()} >= {"tally.csv", "run.json", "report.html", "results.xlsx"}
    assert "tally.csv" in (out / "about.txt").read_text()
    assert json.loads((out / "run.json").read_text())["command"] == "tally --since 2000"
    assert pd.read_csv(out / "tally.csv").query("indicator == 'diagnoses'")["value"].tolist() == [3, 63]

    shown = sheets_of(out / "results.xlsx")["Tally"].groupby("Indicator")["Value"].apply(list).to_dict()
    assert shown == {"Diagnoses": ["<5", 65], "Women": ["hidden", round(20 / 65, 2)]}
    cells = re.findall(r">([^<]*)</td>", own_part((out / "report.html").read_text()))
    assert {"&lt;5", "65", "31%"} <= set(cells)
    assert not {"3", "63", "33%"} & set(cells)

    plhiv("report", "out", "--set", "report.hide_under=100")
    assert set(sheets_of(out / "results.xlsx")["Tally"]["Value"]) == {"<100", "hidden"}
