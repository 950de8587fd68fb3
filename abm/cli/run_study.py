"""`plhiv run`."""

from pathlib import Path
from typing import Any

from abm.api import Results, load_study
from abm.cli.messages import say, say_aside
from abm.faults import counted
from abm.inputs.gather import gather
from abm.model.engine import Engine
from abm.report.headlines import totals
from abm.runs.folder import check_folder
from abm.runs.progress import progress_bar
from abm.runs.stored import RECORD, REPORT, RESULTS, file_names
from abm.study.layers import find_study
from abm.study.schema import synthetic_notice


def run_study(
    name: str, settings: dict[str, Any], folder: Path | None, jobs: int | None, with_report: bool
) -> None:
    study = load_study(name, settings)
    engine = Engine(gather(study))
    folder = folder or _default_folder(name)
    check_folder(folder, file_names(with_report), study)
    for note in engine.inputs.findings.notes:
        say_aside(f"Note: {note}")
    for warning in engine.inputs.findings.warnings:
        say_aside(f"Warning: {warning}")
    with progress_bar(study.run.replicates, shown=True) as on_progress:
        results = Results._simulate(engine, jobs, on_progress)
    results.save(folder, report=with_report)
    _summarise(results, folder, with_report)


def _default_folder(name: str) -> Path:
    path = find_study(name, Path.cwd())
    return Path("results", path.parent.name if path.stem == "study" else path.stem)


def _summarise(results: Results, folder: Path, with_report: bool) -> None:
    study = results.study
    say(f"\n{study.title}: {counted(study.run.replicates, 'replicate')}, seed {study.run.seed}")
    if notice := synthetic_notice(study):
        say(notice)
    say(f"\n{totals(results).to_string(index=False, col_space=10)}\n")
    if with_report:
        say(f"Report:      {folder / REPORT}")
    say(f"All figures: {folder / RESULTS}")
    say(f"Settings:    {folder / RECORD}")
