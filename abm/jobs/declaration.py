"""How a job declares what it reads, does, writes and reports."""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from abm.indicators import Indicator
from abm.inputs.loader import InputLoader
from abm.parallel.executor import Executor
from abm.report.report import JobReport
from abm.results.outputs import Output
from abm.results.result import Result
from abm.study.schema import Study


@dataclass(frozen=True)
class Plan:
    """A job whose inputs have been read and checked, and which is ready to run."""

    run: Callable[[Executor], dict[str, Any]]  # returns the content of each output, by name
    outputs: Collection[str] | None = None  # the names of those that it will give; by default, all
    arguments: str = ""  # any options that are not in the study, as they are typed after the command
    details: dict[str, Any] = field(
        default_factory=dict
    )  # further entries of run.json; `run` may add to them
    study: Study | None = None  # as it is run, if the job leaves a part of it out


@dataclass(frozen=True)
class Job:
    """All that the rest of the package knows about a job."""

    prepare: Callable[..., Plan]  # from an InputLoader and the command's options. It reads, and never fits.
    outputs: tuple[Output, ...]  # the first is the main table
    indicators: Callable[[Result], Iterable[Indicator]]
    report: type[JobReport] = JobReport
    check: Callable[[InputLoader], object] | None = None  # for `plhiv check`: reads the job's own tables
    projects: bool = False  # its main table is a projection, so Python gives `Results` and not `Estimates`
