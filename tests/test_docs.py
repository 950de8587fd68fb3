"""The docs' commands and worked examples run as they are written, and their links lead somewhere."""

import json
import re
import shlex
import shutil
import subprocess
import textwrap
from pathlib import Path

import pytest
from distributed import LocalCluster
from mkdocs.commands.build import build
from mkdocs.config import load_config

import abm
from abm.cli import app
from abm.cli.example import write_example
from docs.renew import renewed
from tests.studies import write_plain_example

ROOT = Path(__file__).parents[1]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.glob("*.md"))]
# Added to each command, to make it quick.
SMALL = {
    "run": "--replicates 2",
    "backtest": "--replicates 2",
    "allocate": "--replicates 1 --set run.years=[1980,2026] --set surveillance.bootstraps=0",
    "sensitivity": "--replicates 2 --samples 32",
    "calibrate": "--replicates 2 --set calibrate.runs=60 --set calibrate.draws=50",
    "compare": "--replicates 2",
    "spectrum": "--replicates 2",
    "incidence": "--set incidence.draws=50 --set incidence.model=15-49 "
    "--set incidence.curves=single-logistic",
    "districts": "--set districts.draws=20",
    "knowledge": "--set knowledge.draws=50",
    "progress": "--set spectrum.use_draws=false",
    **dict.fromkeys(("backcalc", "backproject", "cascade"), "--bootstraps 2"),
}
FITTED = ("your-data", "forecasts")  # the pages that need the example's history
# These install, or need other machines. test_installing and test_cluster stand in for them.
NOT_RUN = re.compile(r"\. \.venv|mkdocs |pip install|dask |srun |address=")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)


def pages_with(language, pages=PAGES):
    return pytest.mark.parametrize(
        "page", [page for page in pages if blocks(page, language)], ids=lambda page: page.name
    )


@pages_with("sh", [page for page in PAGES if page.stem not in ("one-state", "budget")])
def test_the_commands(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("abm.explorer.server.serve", lambda name, *_: abm.load_study(name))
    write_plain_example(tmp_path)
    if page.name != "README.md":  # which makes it
        (write_example if page.stem in FITTED else write_plain_example)(own := tmp_path / "my-study")
        text = (own / "study.toml").read_text()
        (own / "study.toml").write_text(re.sub(r"(?m)^# (?=\[calibrate|targets =|fit =)", "", text))
    for line in "\n".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        if not words or NOT_RUN.match(line):
            continue
        if words[0] == "make" or words[:2] == ["python", "run.py"]:  # test_other_systems has those
            if words[0] == "make" or words[2:3] in ([], ["test"], ["lint"]):
                continue
            words = ["plhiv", *words[2:]]
        program, *words = words[: words.index(">")] if ">" in words else words
        assert program == "plhiv"
        if "--scheduler" in words:
            words[words.index("--scheduler") + 1] = request.getfixturevalue("scheduler")
        small = "--replicates 2 --samples 1" if "oneway" in words else SMALL.get(words[0], "")
        # The README's runs make their own back-tests, and the other pages' need not.
        small += " --set discrepancy=false" * (words[0] in ("run", "sensitivity") and page.stem != "README")
        small += " --set run.years=[2021,2022] --set run.people_per_agent=20" * ("hepatitis-b" in words)
        small += " --set run.replicates=2 --set run.people_per_agent=50" * ("hepatitis-c" in words)
        small += " --set run.people_per_agent=200" * ("-example" in line)
        if words[:2] == ["run", "australia"]:
            small += (
                " --set run.years=[1980,2024] --set run.report_from=2021 --set mortality.compare_forms=false"
            )
        assert not app([*words, *small.split()], standalone_mode=False), line


@pytest.fixture
def scheduler():
    on_loopback = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1,
        processes=False,
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs=on_loopback,
    ) as cluster:
        yield cluster.scheduler_address


@pages_with("python", [page for page in PAGES if page.stem != "CONTRIBUTING"])  # test_adding_a_job has that
def test_the_python(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(abm, "run", lambda study, run=abm.run, **_: run(study, replicates=2), raising=False)
    exec("\n".join(blocks(page, "python")), names := {})
    assert len(names["results"].table)


def test_the_links():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            path = page.parent / target if target else page
            assert path.exists(), (page.name, target)
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text()) if anchor else [""]
            assert anchor in [re.sub(r"[^\w -]", "", text).lower().replace(" ", "-") for text in headings], (
                page.name,
                anchor,
            )


def test_the_manual_builds_strictly_with_every_page_in_its_contents(tmp_path):
    build(load_config(str(ROOT / "mkdocs.yml"), site_dir=str(tmp_path), strict=True))
    index = json.loads((tmp_path / "search/search_index.json").read_text("utf-8"))["docs"]
    assert {entry["location"].partition(".html")[0] for entry in index} == {
        page.stem for page in DOCS.glob("*.md")
    }
    assert not re.search(r'(src|<link[^>]*href)="(https?:)?//', (tmp_path / "index.html").read_text("utf-8"))


def test_the_generated_parts_are_up_to_date():
    """To renew them: `python docs/renew.py`."""
    for page, text in renewed().items():
        assert page.read_text("utf-8") == text, page.name


def test_the_lines_for_r(tmp_path, monkeypatch):
    if not (rscript := shutil.which("Rscript")):
        pytest.skip("needs R: install it, and put it on the PATH")
    monkeypatch.chdir(tmp_path)
    quick = {"discrepancy": False, "mortality.compare_forms": False, "run.report_from": 2038}
    results = abm.run(abm.load_study("australia", quick), replicates=3, output="results/australia")
    report = (
        'cat("found", total, by_state$mean[by_state$state == "QLD"], whole$upper, sum(is.na(shared$mean)))'
    )
    Path("lines.R").write_text("\n".join([*blocks(DOCS / "other-tools.md", "r"), report]), encoding="utf-8")
    said = subprocess.run([rscript, "lines.R"], capture_output=True, text=True, check=True).stdout
    *found, n_hidden = map(float, said.rpartition("found")[2].split())
    whole, state = results.select(year=2040), results.select(year=2040, region="QLD")
    assert found == pytest.approx(
        [whole["mean"].item(), state["mean"].item(), whole["upper"].item()], rel=1e-5
    )
    assert n_hidden > 0


def follow(page, folder, job=abm.run, settings=()):
    text = (DOCS / page).read_text()
    for name, table in re.findall(r"`(\S+\.csv)`:\n\n *```csv\n(.*?) *```", text, re.DOTALL):
        (folder / name).write_text(textwrap.dedent(table))
    with (folder / "study.toml").open("a") as study:
        study.write("\n".join(re.findall(r"```toml\n(.*?)```", text, re.DOTALL)))
    return job(abm.load_study(folder, {"run.replicates": 4} | dict(settings)))


def test_adding_a_condition(tmp_path):
    write_plain_example(tmp_path)
    table = follow("processes.md", tmp_path).table
    last = table.query("level == 'total' and sex == age_group == 'all' and year == 2040")
    people = last.set_index("indicator")["mean"]
    assert 0 < people["both"] < people["diabetes:yes"] < people["living"] / 2


def test_figures_of_your_own(tmp_path):
    write_plain_example(tmp_path)
    of = follow("indicators.md", tmp_path).select(None, year=2035).set_index("indicator")["mean"]
    assert 30 < of["life_expectancy_at_20"] < of["life_expectancy_at_20:general_population"] < 70
    assert 0.8 < of["five_year_survival"] <= 1


def test_a_cascade_of_your_own(tmp_path):
    found = follow("own-cascade.md", tmp_path, abm.cascade)
    north = ((0.64 * 900) * 0.986 + 0.64 * 800 - 300) * 0.986 + 0.64 * 700 - 350
    assert found.select("rna_tested", year=2023, region="North")["value"].item() == pytest.approx(
        0.75 * north
    )
    assert not found.warnings


def test_the_planning_question(tmp_path):
    results = follow("planning.md", tmp_path)
    assert len(results.capacity) == 2 * 8
    extra = results.differences.query("level == 'total' and year == 2040").set_index("indicator")["mean"]
    assert extra["clinicians"] == pytest.approx(1.3, abs=0.3)


def test_the_best_use_of_a_budget(tmp_path):
    quick = {"run.replicates": 2, "run.years": [1980, 2029], "surveillance.bootstraps": 0}
    table = follow("budget.md", tmp_path, abm.allocate, quick).table
    assert len(table) == 3 * 8
    assert table["spending"].sum() == pytest.approx(1e7, rel=1e-3)
    assert table.query("programme == 'prep'")["coverage"].min() >= 0.05 - 1e-6


def test_one_state_from_downloaded_files(tmp_path, official_data, monkeypatch):
    for table in (official_data / "usa/hiv").glob("*.csv"):
        shutil.copy(table, tmp_path)
    results = follow("one-state.md", tmp_path, settings={"backtest.replicates": 4})
    assert ["jumps in 2013" in text for text in results.warnings] == [True]  # as the page says
    assert 50_190 < results.select(year=2017)["mean"].item() < 1.07 * 50_190
    monkeypatch.chdir(tmp_path)
    for _, command, *words in map(shlex.split, blocks(DOCS / "one-state.md", "sh")[0].splitlines()):
        small = f"{SMALL[command]} --set backtest.replicates=2" if command in SMALL else ""
        assert not app([command, *words, *small.split()], standalone_mode=False)
