import json
import re

import pandas as pd

import abm
from tests.studies import by_year

HOSTILE = "</script><img src=x onerror=alert(1)>"


def page_of(results, folder):
    """Without the plotting library's own source."""
    results.save(folder / "out")
    return re.sub(
        r"<script>/\*\*.*?</script>", "", (folder / "out/report.html").read_text(), count=1, flags=re.S
    )


def test_the_report_shows_the_results(study, tmp_path):
    text = 'mortality.life_table = 0.1\ndiagnoses.file = { path = "registry.csv", synthetic = true }'
    registry = "diagnosis_year,birth_year,sex,area,count\n2000,1960,m,A,3000\n2000,1960,m,B,500\n"
    results = abm.run(study(text, registry=registry, regions="area,name\nA,Alpha\nB,Beta\n"))
    page = page_of(results, tmp_path)
    median, lower, upper = (
        by_year(results, column=c, region="A")[2004] for c in ("median", "lower", "upper")
    )
    assert f"Alpha</th><td>{by_year(results, column='median', region='A')[2000]:,.0f}</td>" in page
    assert f"<td>{median:,.0f}</td><td>{lower:,.0f} to {upper:,.0f}</td>" in page
    figures = json.loads(re.search(r"Object.entries\((.*)\)\)", page)[1])
    assert figures["total"]["data"][-1]["y"] == by_year(results, column="median").tolist()
    bars = {bar["name"]: bar["y"] for bar in figures["ages"]["data"]}
    assert bars["40 to 44"] == by_year(results).round(1).tolist()
    assert "synthetic registry" in page
    assert all("Synthetic" in str(figure["layout"]) for figure in figures.values())
    assert "synthetic" in repr(results)
    assert not re.search(r"https?://", page)
    assert str(tmp_path) not in page


def test_users_text_stays_text_and_real_data_is_not_called_synthetic(study, tmp_path):
    registry = pd.DataFrame(
        {"diagnosis_year": [2000], "birth_year": 1960, "sex": "m", "area": HOSTILE, HOSTILE: 1}
    )
    results = abm.run(study(f'title = "{HOSTILE}"', registry=registry, regions=f"area\n{HOSTILE}\n"))
    page = page_of(results, tmp_path)
    assert "<img" not in page
    assert "&lt;img" in page
    assert "ynthetic" not in page
