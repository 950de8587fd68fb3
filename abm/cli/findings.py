"""Printing what reading a study turned up."""

from collections.abc import Sequence

from abm.cli.messages import say_aside
from abm.study.schema import Study
from abm.study.settings import tables


def without_folders(message: str, study: Study) -> str:
    """Return a message with each file by its name alone, unless two of the study's files share that."""
    paths = {table.path for table in tables(study).values()}
    for path in sorted(paths, key=lambda path: -len(str(path))):
        if sum(other.name == path.name for other in paths) == 1:
            message = message.replace(str(path), path.name)
    return message


def say_findings(study: Study, notes: Sequence[str], warnings: Sequence[str]) -> None:
    """Print each warning, and how many notes there are."""
    for warning in dict.fromkeys(warnings):
        say_aside(f"Warning: {without_folders(warning, study)}")
    if notes:
        say_aside(f"Notes on how the inputs were read: {len(set(notes))}. See `plhiv check`, or the report.")
