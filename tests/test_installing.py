"""The wheel. `.ci/other-versions` installs it in new environments, with only the libraries that it names."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import abm
from abm.study.bundled import bundled_studies

ROOT = Path(__file__).parents[1]


def test_the_wheel_has_every_file_and_finds_its_studies_from_another_folder(tmp_path):
    def output_of(*command):
        own = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        done = subprocess.run(
            [sys.executable, *command], cwd=tmp_path, capture_output=True, text=True, env=own
        )
        assert done.returncode == 0, done.stderr
        return done.stdout

    output_of("-m", "pip", "wheel", "--no-deps", ROOT)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
    for source, installed in {"abm": "site/abm", "scenarios": "site/abm/_scenarios"}.items():
        for path in (ROOT / source).rglob("*"):
            if path.is_file() and "__pycache__" not in path.parts:
                assert (
                    tmp_path / installed / path.relative_to(ROOT / source)
                ).read_bytes() == path.read_bytes()
    found = output_of("-c", "from abm.study.bundled import *; print(*bundled_studies().values(), sep='\\n')")
    assert found.splitlines() == [
        str((tmp_path / "site/abm/_scenarios" / path.name).resolve()) for path in bundled_studies().values()
    ]


def test_the_citation_is_of_this_version():
    assert f"\nversion: {abm.__version__}\n" in (ROOT / "CITATION.cff").read_text()
