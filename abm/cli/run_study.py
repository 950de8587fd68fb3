"""`plhiv run`, `plhiv sensitivity` and `plhiv calibrate`."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from abm.api import Results, _carry_out, _Job, load_study
from abm.cli.findings import say_findings
from abm.cli.messages import say
from abm.cli.summaries import default_folder, say_headlines
from abm.faults import counted
from abm.inputs.loader import load_inputs
from abm.jobs.calibration import report as calibration
from abm.jobs.projection.report import planning
from abm.jobs.projection.report.headlines import totals
from abm.jobs.projection.report.scenarios import unchanging_scenarios
from abm.jobs.sensitivity.report import findings
from abm.model.engine import Engine
from abm.results.stored import CALIBRATED, RECORD, REPORT, RESULTS, WORKBOOK
from abm.study.settings import synthetic_notice

_OUTCOMES_SHOWN = 3


def run_study(
    name: str,
    settings: dict[str, Any],
    folder: Path | None,
    jobs: int | None,
    scheduler: str | None,
    with_report: bool,
    make_job: Callable[[Engine], _Job] | None = None,
    suffix: str = "",
) -> None:
    engine = Engine(load_inputs(load_study(name, settings)))
    job = make_job(engine) if make_job else None
    folder = folder or default_folder(name, suffix)
    notes, warnings = engine.inputs.findings.notes, engine.inputs.findings.warnings
    n_said = len(warnings)
    results = _carry_out(
        engine,
        job,
        folder,
        jobs,
        scheduler,
        True,
        with_report,
        partial(say_findings, engine.study, notes, warnings),
    )
    say_findings(engine.study, [], warnings[n_said:])
    _summarise(results, folder, with_report)


def _summarise(results: Results, folder: Path, with_report: bool) -> None:
    study = results.study
    say(f"\n{study.title}: {counted(study.run.replicates, 'replicate')}, seed {study.run.seed}")
    if notice := synthetic_notice(study):
        say(notice)
    say(f"\n{totals(results).to_string(index=False, col_space=10)}\n")
    for finding in findings(results)[:_OUTCOMES_SHOWN]:
        say(f"What {finding.title} depends on, with 95% intervals:")
        say(f"{finding.table.to_string(index=False, col_space=26)}\n{finding.about_chance}\n")
    say_headlines(planning.sections(results, unchanging_scenarios(results)))
    if results.posterior is not None:
        for heading, table in calibration.tables(results).items():
            say(f"{heading}:\n{table.to_string(index=False)}\n")
        say(f"Calibrated:  {folder / CALIBRATED}")
    if with_report:
        say(f"Report:      {folder / REPORT}")
        say(f"Workbook:    {folder / WORKBOOK}")
    if results.sensitivity is not None:
        say(f"All indices: {folder / 'sensitivity.csv'}")
    if results.one_way is not None:
        say(f"One-way:     {folder / 'one_way.csv'}")
    if results.differences is not None:
        say(f"Differences: {folder / 'differences.csv'}")
    say(f"All figures: {folder / RESULTS}")
    say(f"Settings:    {folder / RECORD}")
