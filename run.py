"""Run plhiv with nothing installed but Python, in the same way on Windows, macOS and Linux.

python run.py                 the default study
python run.py test            the tests
python run.py lint            the linters
python run.py install         only install, with all that development needs
python run.py check my.toml   or any other of plhiv's commands

The first use installs what it needs into .venv, beside this file.
"""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
_OLDEST_PYTHON = (3, 11)
_FOR_DEVELOPERS = {
    "install": [],
    "test": [["pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "loadfile", "--no-loadscope-reorder"]],
    "lint": [["ruff", "check", "."], ["ruff", "format", "--check", "."], ["mypy"], ["lint-imports"]],
}
_WINDOWS_ADVICE = (
    " Windows allows only 260 letters in a path, so it may help to move this folder to a short one, such as "
    "C:\\plhiv."
)


def program(name: str) -> Path:
    return ENVIRONMENT / "Scripts" / f"{name}.exe" if sys.platform == "win32" else ENVIRONMENT / "bin" / name


def install(extra: str) -> None:
    """Install the project with an extra, unless that was done for this pyproject.toml and in this place."""
    mark = ENVIRONMENT / "installed.txt"
    project = hashlib.sha256((ROOT / "pyproject.toml").read_bytes() + os.fsencode(ROOT)).hexdigest()
    done = mark.read_text(encoding="utf-8").split() if mark.is_file() else []
    extras = done[1:] if done[:1] == [project] else None
    if extras is not None and (not extra or extra in extras or "dev" in extras):
        return
    print("Installing into .venv. This takes a few minutes, and only once.", file=sys.stderr, flush=True)
    commands = [] if program("python").is_file() else [[sys.executable, "-m", "venv", str(ENVIRONMENT)]]
    commands += [
        [
            str(program("python")),
            "-m",
            "pip",
            "install",
            "--quiet",
            "--editable",
            f".[{extra}]" if extra else ".",
        ]
    ]
    for command in commands:
        if subprocess.run(command, cwd=ROOT, check=False).returncode:
            advice = _WINDOWS_ADVICE if sys.platform == "win32" else ""
            sys.exit(
                f"The installation failed, for the reason above. Delete .venv before you try again.{advice}"
            )
    mark.write_text(" ".join([project, *(extras or []), extra]), encoding="utf-8")


def main(arguments: list[str]) -> int:
    if sys.version_info < _OLDEST_PYTHON:
        sys.exit("plhiv needs Python 3.11 or later. Install it from python.org, and try again.")
    task, *rest = arguments or ["run"]
    if task not in _FOR_DEVELOPERS:
        install("explore" if task == "explore" else "")
        return _call([str(program("python")), "-m", "abm", task, *rest], Path.cwd())
    install("dev")
    for name, *options in _FOR_DEVELOPERS[task]:
        if status := _call([str(program(name)), *options, *rest], ROOT):
            return status
    return 0


def _call(command: list[str], folder: Path) -> int:
    # Windows would otherwise read and write text in the locale's own encoding.
    with subprocess.Popen(command, cwd=folder, env=os.environ | {"PYTHONUTF8": "1"}) as process:
        while True:
            try:
                return process.wait()
            except KeyboardInterrupt:  # it has had the Ctrl-C too, and is tidying up
                continue


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
