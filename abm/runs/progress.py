"""The progress bar, on standard error."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn, TimeRemainingColumn


@contextmanager
def progress_bar(n_replicates: int, shown: bool) -> Iterator[Callable[[int], None]]:
    """Give a function to call with each number of replicates that is newly done."""
    if not shown:
        yield lambda _: None
        return
    columns = (
        "{task.description}",
        BarColumn(),
        MofNCompleteColumn(),
        TimeElapsedColumn(),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), refresh_per_second=4, redirect_stdout=False) as bar:
        task = bar.add_task("Starting (a first run also compiles)", total=n_replicates)
        yield lambda n_done: bar.update(task, advance=n_done, description="Replicates")
