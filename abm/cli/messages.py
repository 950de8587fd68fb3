"""Printing. Results go to standard output and the rest to standard error, always as plain text."""

import re
import sys
import textwrap
from collections.abc import Sequence
from typing import TextIO

from abm.faults import FaultKind, counted

_WIDTH = 100


def say(text: str = "", indent: int = 0) -> None:
    """Print a message. Indented text is prose, and is wrapped."""
    if indent:
        lines = (textwrap.fill(line, _WIDTH - indent) for line in text.split("\n"))
        text = textwrap.indent("\n".join(lines), " " * indent)
    _print(text, sys.stdout)


def say_aside(text: str) -> None:
    _print(text, sys.stderr)


def say_faults(faults: Sequence[str]) -> None:
    for kind in FaultKind:
        if of_kind := [fault for fault in faults if getattr(fault, "kind", FaultKind.FILES) is kind]:
            say_aside(f"{kind.value} ({len(of_kind)})")
            for fault in of_kind:
                say_aside(f"  Error: {fault}")
            if kind is FaultKind.VALUES:
                say_aside(
                    "  To leave a file as it is, give it the option `codes` for a value, or `ignore` for a "
                    "column."
                )
    say_aside(f"{counted(len(faults), 'fault')} to correct. No results were written or changed.")


def _print(text: str, stream: TextIO) -> None:
    # A name from a user's file must neither steer the terminal nor fail on one that cannot show it.
    text = re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", lambda control: repr(control[0])[1:-1], text)
    encoding = stream.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
