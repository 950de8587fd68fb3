"""What the commands share: where results go, and how a report's headlines look in the terminal."""

from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from abm.cli.messages import say
from abm.faults import counted
from abm.report.section import ReportSection
from abm.results.stored import CALIBRATED
from abm.study.layers import find_study, holds_counts

_ROWS_SHOWN, _WIDEST = 15, 125


def default_folder(name: str, suffix: str) -> Path:
    path = Path(name).resolve() if holds_counts(name) else find_study(name, Path.cwd())
    names = {"study.toml": path.parent.name, CALIBRATED: f"{path.parent.name}-run"}
    return Path("results", "-".join(filter(None, [names.get(path.name, path.stem), suffix])))


def say_headlines(sections: Iterable[ReportSection]) -> None:
    for block in (block for section in sections for block in section.blocks):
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
