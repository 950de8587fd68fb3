"""Faults in the user's input, gathered so that one pass reports them all."""

import inspect
import traceback
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from difflib import get_close_matches
from enum import Enum
from pathlib import Path
from typing import Self


class FaultKind(Enum):
    FILES = "Files and settings"
    COLUMNS = "Columns"
    AMBIGUOUS = "Ambiguous, until an option settles it"
    VALUES = "Values that cannot be read"
    ROWS = "Rows that contradict something"
    GAPS = "Gaps and overlaps"


class Fault(str):
    """A message that knows its kind. A plain string is about files and settings."""

    kind: FaultKind

    def __new__(cls, text: str, kind: FaultKind = FaultKind.FILES) -> Self:
        fault = super().__new__(cls, text)
        fault.kind = kind
        return fault


class InputError(ValueError):
    """Faults that the author of a study can correct. Each one names its place and its fix."""

    def __init__(self, *faults: str) -> None:
        super().__init__(*faults)
        self.faults = faults

    def __str__(self) -> str:
        return "\n".join(self.faults)


@dataclass
class Findings:
    """What reading a study turned up."""

    faults: list[str] = field(default_factory=list)  # stop the run
    warnings: list[str] = field(default_factory=list)  # the results may not be what the user meant
    notes: list[str] = field(default_factory=list)  # how the input was interpreted

    def error(self) -> InputError:
        return InputError(*dict.fromkeys(self.faults))


def warn_the_caller(messages: Iterable[str]) -> None:
    """Give each message as a Python warning, at the line of the user's code that led to it."""
    package = Path(__file__).parent
    files = (Path(frame.f_code.co_filename) for frame, _ in traceback.walk_stack(inspect.currentframe()))
    depth = next((n for n, file in enumerate(files, 1) if package not in file.parents), 1)
    for message in dict.fromkeys(messages):
        warnings.warn(message, stacklevel=depth)


def listing(items: Iterable[object], most: int = 8) -> str:
    """Return items joined for a message, with a long list cut short."""
    texts = [str(item) for item in items]
    rest = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + rest


def suggest(word: str, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known word, or else lists some."""
    by_folded = {name.casefold(): name for name in known}
    if nearest := get_close_matches(word.casefold(), by_folded, n=1):
        return f"Did you mean {by_folded[nearest[0]]!r}?"
    return f"Use one of: {listing(by_folded.values(), 16)}." if by_folded else "Remove it."


def counted(number: int, noun: str) -> str:
    """Return such as "3 columns". In a warning or a note, people and their records take `messages.Count`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def year_span(first: int, last: int) -> str:
    return f"{first} to {last}" if first < last else str(last)
