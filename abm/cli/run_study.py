"""`plhiv run` and `plhiv sensitivity`."""

from pathlib import Path
from typing import Any

from abm.analysis.sensitivity import Analysis
from abm.api import Results, _carry_out, load_study
from abm.cli.messages import say, say_aside
from abm.faults import counted
from abm.inputs.gather import gather
from abm.model.engine import Engine
from abm.report.headlines import totals
from abm.report.sensitivity import findings
from abm.runs.stored import RECORD, REPORT, RESULTS, SENSITIVITY
from abm.study.layers import find_study
from abm.study.schema import synthetic_notice

_OUTCOMES_SHOWN = 3


def run_study(
    name: str,
    settings: dict[str, Any],
    folder: Path | None,
    jobs: int | None,
    scheduler: str | None,
    with_report: bool,
    method_and_samples: tuple[str, int | None] | None = None,
) -> None:
    engine = Engine(gather(load_study(name, settings)))
    analysis = Analysis(engine, *method_and_samples) if method_and_samples else None
    folder = folder or _default_folder(name, f"-{method_and_samples[0]}" if method_and_samples else "")
    notes, warnings = engine.inputs.findings.notes, engine.inputs.findings.warnings
    n_said = len(warnings)

    def say_findings() -> None:
        for line in (*(f"Note: {note}" for note in notes), *(f"Warning: {warning}" for warning in warnings)):
            say_aside(line)

    results = _carry_out(engine, analysis, folder, jobs, scheduler, True, with_report, say_findings)
    for warning in warnings[n_said:]:
        say_aside(f"Warning: {warning}")
    _summarise(results, folder, with_report)


def _default_folder(name: str, suffix: str) -> Path:
    path = find_study(name, Path.cwd())
    return Path("results", (path.parent.name if path.stem == "study" else path.stem) + suffix)


def _summarise(results: Results, folder: Path, with_report: bool) -> None:
    study = results.study
    say(f"\n{study.title}: {counted(study.run.replicates, 'replicate')}, seed {study.run.seed}")
    if notice := synthetic_notice(study):
        say(notice)
    say(f"\n{totals(results).to_string(index=False, col_space=10)}\n")
    for finding in findings(results)[:_OUTCOMES_SHOWN]:
        say(f"What {finding.title} depends on, with 95% intervals:")
        say(f"{finding.table.to_string(index=False, col_space=26)}\n{finding.about_chance}\n")
    if with_report:
        say(f"Report:      {folder / REPORT}")
    if results.sensitivity is not None:
        say(f"All indices: {folder / SENSITIVITY}")
    say(f"All figures: {folder / RESULTS}")
    say(f"Settings:    {folder / RECORD}")
