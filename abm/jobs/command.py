"""How a job declares its command. This imports nothing heavy, so that `plhiv --help` answers at once."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class Option:
    """A flag of one job. It changes the study's `setting`, or else is an argument of the job's `prepare`."""

    name: str
    type: Any  # such as int, or list[str] for a flag that can be repeated
    help: str
    metavar: str = "N"
    default: Any = None
    setting: str = ""
    minimum: int | None = None
    flag: str = ""  # as it is typed, if that is not its name


@dataclass(frozen=True)
class Command:
    """A job's help and its own flags. Every job also has --output, --seed, --jobs, --set and the like."""

    help: str
    options: tuple[Option, ...] = ()
    study_help: str = "A study file, or a name from `plhiv list`."
    has_default_study: bool = True
    takes_counts: bool = False  # a table of yearly counts can stand in for the study
    takes_results: bool = False  # two results folders, `old` and `new`, stand in place of a study
    # From the options, what follows the study's name in the default folder's. By default, the job's name.
    folder_suffix: Callable[[Mapping[str, Any]], str] | None = None


REPLICATES = Option("replicates", int, "In place of the study's.", setting="run.replicates", minimum=1)
