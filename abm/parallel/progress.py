"""The progress bar, on standard error."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Protocol

from rich import progress
from rich.console import Console

from abm.compiling import when_compiling

_COMPILING = "Compiling, which takes up to a minute. Later runs will not need to."


class Progress(Protocol):
    def __call__(self, n_done: int, resumed: bool = False) -> None: ...


@contextmanager
def progress_bar(what: str, total: int | None, shown: bool) -> Iterator[Progress]:
    """Yield a function to call with each number that is newly done."""
    if not shown:
        yield lambda n_done, resumed=False: None
        return
    times = progress.TimeElapsedColumn(), progress.TimeRemainingColumn()
    what = "".join(filter(str.isprintable, what))  # it may hold a group's name
    columns = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        *times,
    )
    with progress.Progress(
        *columns, console=Console(stderr=True), refresh_per_second=2, redirect_stdout=False
    ) as bar:
        task = bar.add_task(what, total=total)

        def advance(n_done: int, resumed: bool = False) -> None:
            if resumed:
                bar.console.print(
                    f"Resuming: {n_done:,} of {total:,} {what.lower()} were already done.", highlight=False
                )
                bar.reset(task, completed=n_done, description=what)
            else:
                bar.update(task, advance=n_done, description=what)

        with when_compiling(partial(bar.console.print, _COMPILING, highlight=False)):
            yield advance
