"""What a job's command prints when it is done, and where its results go."""

from pathlib import Path

import pandas as pd

from abm.cli.messages import say
from abm.faults import counted
from abm.report.section import ReportSection
from abm.results.files import files_of
from abm.results.record import RECORD, REPORT, WORKBOOK
from abm.results.result import Result
from abm.study.layers import find_study, holds_counts
from abm.study.schema import Study
from abm.study.settings import synthetic_notice
from abm.study.writing import CALIBRATED, FITTED

_ROWS_SHOWN, _WIDEST = 15, 125


def default_folder(name: str, suffix: str) -> Path:
    path = Path(name).resolve() if holds_counts(name) else find_study(name, Path.cwd())
    names = {"study.toml": path.parent.name, CALIBRATED: f"{path.parent.name}-run"}
    names[FITTED] = f"{path.parent.name}-fitted"
    return Path("results", "-".join(filter(None, [names.get(path.name, path.stem), suffix])))


def say_summary(study: Study, summary: ReportSection) -> None:
    say("\n".join(filter(None, [summary.heading, synthetic_notice(study)])) + "\n")
    for block in summary.blocks:
        if isinstance(block.content, pd.DataFrame):
            table, n_more = block.content[:_ROWS_SHOWN], len(block.content) - _ROWS_SHOWN
            say("\n".join([f"{block.caption}:", *_within_the_screen(table)]))
            say(f"and {counted(n_more, 'more row')}\n" if n_more > 0 else "")
        else:
            say(f"{block.content}\n", indent=2 if block.kind == "text" else 0)


def say_files(result: Result, folder: Path, with_report: bool) -> None:
    """Print where the main files are."""
    files = {"Report": REPORT, "Workbook": WORKBOOK} if with_report else {}
    for output in result.outputs:
        if output.label and (output.name in result or output.render):
            files[output.label] = next(iter(files_of([output], result.study, with_report=False)))
    for label, name in (files | {"Settings": RECORD}).items():
        say(f"{label + ':':13}{folder / name}")


def _within_the_screen(table: pd.DataFrame) -> list[str]:
    """Return a table as text. A wide one is cut into several, each with the first column."""

    def text(columns: list[int]) -> str:
        return table.iloc[:, columns].to_string(index=False)

    parts = [[0, 1][: table.shape[1]]]
    for column in range(2, table.shape[1]):
        if len(text([*parts[-1], column]).splitlines()[0]) <= _WIDEST:
            parts[-1].append(column)
        else:
            parts.append([0, column])
    return list(map(text, parts))
