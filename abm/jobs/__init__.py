"""The jobs. Each is a folder, with its `COMMAND` in `__init__.py` and its `JOB` in `job.py`."""

from importlib import import_module
from typing import TYPE_CHECKING

from abm.jobs.command import Command

if TYPE_CHECKING:
    from abm.jobs.declaration import Job

# The name of each job's command, and its folder.
FOLDERS = {
    "run": "projection",
    "sensitivity": "sensitivity",
    "calibrate": "calibration",
    "backtest": "backtest",
    "allocate": "allocation",
    "compare": "comparison",
    "backcalc": "backcalc",
    "backproject": "backproject",
    "cascade": "cascade",
    "spectrum": "spectrum",
    "incidence": "incidence",
    "knowledge": "knowledge",
    "progress": "progress",
    "districts": "districts",
}


def command_of(name: str) -> Command:
    """Return a job's command, without loading the libraries that the job needs."""
    return import_module(f"abm.jobs.{FOLDERS[name]}").COMMAND


def job_of(name: str) -> "Job":
    return import_module(f"abm.jobs.{FOLDERS[name]}.job").JOB
