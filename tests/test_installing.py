import os
import subprocess
import sys
from pathlib import Path

import abm
from abm.study.bundled import bundled_studies

ROOT = Path(__file__).parents[1]


def test_the_wheel_works_in_a_new_environment_and_another_folder(tmp_path):
    def output_of(*command):
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, env=clean)
        assert done.returncode == 0, done.stderr
        return done.stdout

    clean = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PLHIV_DATA")}
    output_of(sys.executable, "-m", "pip", "wheel", "--no-deps", ROOT)
    output_of(sys.executable, "-m", "venv", "new")
    programs = tmp_path / "new" / ("Scripts" if os.name == "nt" else "bin")
    output_of(programs / "python", "-m", "pip", "install", "--no-compile", *tmp_path.glob("*.whl"))
    plhiv = programs / "plhiv"

    assert output_of(plhiv, "--version").split() == ["plhiv-abm", abm.__version__]
    assert "2040" in output_of(plhiv, "run", "--replicates", "4")
    assert all(
        (tmp_path / "results/australia" / name).stat().st_size > 50_000
        for name in ("report.html", "results.xlsx")
    )
    (installed,) = (path.parent for path in tmp_path.glob("new/**/abm/py.typed"))
    for path in (path for path in (ROOT / "scenarios").rglob("*") if path.is_file()):
        assert (
            installed / "_scenarios" / path.relative_to(ROOT / "scenarios")
        ).read_bytes() == path.read_bytes()
    listed = output_of(plhiv, "list")
    assert all(name in listed for name in bundled_studies())
    without_extra = subprocess.run(
        [plhiv, "explore"], cwd=tmp_path, capture_output=True, text=True, env=clean
    )
    assert (without_extra.returncode, ".[explore]" in without_extra.stderr) == (2, True)


def test_the_citation_is_of_this_version():
    assert f"\nversion: {abm.__version__}\n" in (ROOT / "CITATION.cff").read_text()
