import json

import pytest

import abm
from tests.report.studies import embedded, to_five, write


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    return abm.run(write(tmp_path_factory.mktemp("study")))


def test_select(results):
    assert results.select(year="2000").equals(results.select(year=2000.0))
    assert results.select(year=2000)["median"].tolist() == [2082]
    assert results.select(level="zone", year=2000)["median"].tolist() == [1922, 160]
    assert results.select(region="A", sex=None, year=2000)["median"].tolist() == [1514, 1203, 311]
    assert len(results.select(["deaths", "living"], year=range(2001, 2004))) == 6


def test_plot_gives_the_reports_own_figures(results, tmp_path):
    results.save(tmp_path)
    page = embedded((tmp_path / "report.html").read_text())
    for name in ("living", "pyramid", "share_female", "growth"):
        assert json.loads(results.plot(name).to_json())["data"] == page[name]["data"]
    deaths = results.select("deaths", region="A", year=2010)["median"].item()
    assert results.plot("deaths", region="Alpha").data[1].y[-1] == to_five(deaths)
    assert "too few" in results.plot(region="Tiny").layout.title.text


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda r: r.select("livng"), "Did you mean 'living'"),
        (lambda r: r.select(yaer=2000), "Did you mean 'year'"),
        (lambda r: r.plot("piramid"), "Did you mean 'pyramid'"),
        (lambda r: r.plot(region="Alpa"), "Did you mean 'Alpha'"),
        (lambda r: r.plot("pyramid", year=1900), "no year 1900"),
        (lambda r: r.plot("growth", region="Alpha"), "takes no region"),
        (lambda r: r.plot("living", year=2005), "takes no year"),
    ],
)
def test_a_wrong_name_is_met_with_the_right_one(results, ask, words):
    with pytest.raises(abm.InputError, match=words):
        ask(results)


def test_jupyter_shows_a_table(results):
    shown = results._repr_html_()
    assert "<td>2,082</td>" in shown
    assert "synthetic" in shown
    assert "synthetic" in repr(results)
    assert "<img" not in shown
