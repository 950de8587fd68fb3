"""`plhiv run`, `plhiv sensitivity` and `plhiv calibrate`."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

from abm.api import Results, _carry_out, _Job, load_study
from abm.cli.messages import say, say_aside
from abm.faults import counted
from abm.inputs.gather import gather
from abm.model.engine import Engine
from abm.report import calibration, planning
from abm.report.headlines import totals
from abm.report.sensitivity import findings
from abm.runs.stored import CALIBRATED, RECORD, REPORT, RESULTS
from abm.study.layers import find_study
from abm.study.settings import synthetic_notice

_OUTCOMES_SHOWN, _ROWS_SHOWN, _WIDEST = 3, 14, 125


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
    engine = Engine(gather(load_study(name, settings)))
    job = make_job(engine) if make_job else None
    folder = folder or _default_folder(name, suffix)
    notes, warnings = engine.inputs.findings.notes, engine.inputs.findings.warnings
    n_said = len(warnings)

    def say_findings() -> None:
        for line in (*(f"Note: {note}" for note in notes), *(f"Warning: {warning}" for warning in warnings)):
            say_aside(line)

    results = _carry_out(engine, job, folder, jobs, scheduler, True, with_report, say_findings)
    for warning in warnings[n_said:]:
        say_aside(f"Warning: {warning}")
    _summarise(results, folder, with_report)


def _default_folder(name: str, suffix: str) -> Path:
    path = find_study(name, Path.cwd())
    names = {"study.toml": path.parent.name, CALIBRATED: f"{path.parent.name}-run"}
    return Path("results", "-".join(filter(None, [names.get(path.name, path.stem), suffix])))


def _summarise(results: Results, folder: Path, with_report: bool) -> None:
    study = results.study
    say(f"\n{study.title}: {counted(study.run.replicates, 'replicate')}, seed {study.run.seed}")
    if notice := synthetic_notice(study):
        say(notice)
    say(f"\n{totals(results).to_string(index=False, col_space=10)}\n")
    for finding in findings(results)[:_OUTCOMES_SHOWN]:
        say(f"What {finding.title} depends on, with 95% intervals:")
        say(f"{finding.table.to_string(index=False, col_space=26)}\n{finding.about_chance}\n")
    _say_plans(results)
    if results.posterior is not None:
        for heading, table in calibration.tables(results).items():
            say(f"{heading}:\n{table.to_string(index=False)}\n")
        say(f"Calibrated:  {folder / CALIBRATED}")
    if with_report:
        say(f"Report:      {folder / REPORT}")
    if results.sensitivity is not None:
        say(f"All indices: {folder / 'sensitivity.csv'}")
    if results.one_way is not None:
        say(f"One-way:     {folder / 'one_way.csv'}")
    if results.differences is not None:
        say(f"Differences: {folder / 'differences.csv'}")
    say(f"All figures: {folder / RESULTS}")
    say(f"Settings:    {folder / RECORD}")


def _say_plans(results: Results) -> None:
    for block in (block for section in planning.sections(results) for block in section.blocks):
        if block.is_headline and block.kind == "notice":
            say(f"{block.content}\n")
        elif block.is_headline:
            table, n_more = block.content[:_ROWS_SHOWN], len(block.content) - _ROWS_SHOWN
            say("\n".join([f"{block.caption}:", *_within_the_screen(table)]))
            say(f"and {counted(n_more, 'more row')}\n" if n_more > 0 else "")


def _within_the_screen(table: pd.DataFrame) -> list[str]:
    """A wide table is cut into several, each with the first column."""

    def text(columns: list[int]) -> str:
        return table.iloc[:, columns].to_string(index=False)

    parts = [[0, 1]]
    for column in range(2, table.shape[1]):
        if len(text([*parts[-1], column]).splitlines()[0]) <= _WIDEST:
            parts[-1].append(column)
        else:
            parts.append([0, column])
    return list(map(text, parts))
