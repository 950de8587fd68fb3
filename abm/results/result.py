"""A finished job: its tables, and what is needed to read and repeat them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import pandas as pd

from abm._version import __version__
from abm.indicators import Indicator
from abm.inputs.map_layout import MapLayout
from abm.results.long_tables import LongTable, RowFilter, rows_of
from abm.results.outputs import Output
from abm.study.schema import Study


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The results of any job. `result[name]` is the content of the output of that name."""

    job: str
    study: Study
    outputs: tuple[Output, ...]  # all that the job can give; the first is its main table
    indicators: Mapping[str, Indicator]
    contents: dict[str, Any]  # by name, of the outputs that this run gave
    details: dict[str, Any]  # further entries of run.json, with `command` among them. They count nobody.
    warnings: list[str]
    notes: list[str]
    input_sha256: dict[str, str]
    package_version: str = __version__

    def __contains__(self, name: str) -> bool:
        return name in self.contents

    def __getitem__(self, name: str) -> Any:
        if isinstance(content := self.contents[name], LongTable):
            content = self.contents[name] = rows_of(content)
        return content

    @property
    def table(self) -> pd.DataFrame:
        """The main table."""
        return self[self.outputs[0].name]

    @cached_property
    def map_layout(self) -> MapLayout:
        return MapLayout(**self.contents.get("map", {}))

    def excerpt(self, also: RowFilter | None = None) -> Self:
        """Return the result with only the rows that a report needs, and those that pass `also`, in order."""
        contents = dict(self.contents)
        for output in (output for output in self.outputs if output.name in self):
            if output.report_rows:
                contents[output.name] = rows_of(contents[output.name], partial(self._is_needed, output, also))
            if output.arrange:
                contents[output.name] = output.arrange(contents[output.name], self)
        return replace(self, contents=contents)

    def _is_needed(self, output: Output, also: RowFilter | None, rows: pd.DataFrame) -> pd.Series:
        assert output.report_rows
        is_needed = output.report_rows(rows, self)
        return is_needed | also(rows) if also else is_needed


class StoredRun(NamedTuple):
    """A result, and the folder that it was read from."""

    folder: Path
    result: Result
