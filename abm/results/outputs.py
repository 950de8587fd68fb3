"""How a job declares each file of its results. The folder, the workbook and disclosure all read this."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

TEXT_KEYS = ("scenario", "indicator", "level", "region", "region_name", "group", "sex", "age_group")


@dataclass(frozen=True)
class Output:
    """One file of a job's results: a table (.csv), draws (.parquet), data (.json), or one made from those.

    Without a rule to `disclose` it, nothing of it reaches the report or the workbook. A rule takes the
    content and a `Disclosure`, and returns what may be shared, or None.
    """

    file: str
    about: str  # its line in about.txt
    disclose: Callable[..., Any] | None = None
    columns: Mapping[str, type] = field(
        default_factory=dict
    )  # of text or whole numbers, beyond the usual keys
    label: str = ""  # under which the command prints its path
    sheet: str = ""  # its name in the workbook, if it is shown there whole
    figures: tuple[str, ...] = ()  # the sheet's columns that are in the unit of their row's indicator
    # A table with this filter is long: it is also written as Parquet, and the report gets only these rows.
    report_rows: Callable[..., Any] | None = None
    arrange: Callable[..., Any] | None = None  # puts rows in their order, in case a user has sorted them
    render: Callable[..., str] | None = None  # from the result and its folder
    derive: Callable[..., Any] | None = (
        None  # a table for other tools, from the result; it is never read back
    )
    is_shared: bool = False  # it is derived from the shareable result, and written with the report
    feeds_studies: bool = False  # a study may read it, so a later job in the same folder does not delete it

    @property
    def name(self) -> str:
        return Path(self.file).stem

    @property
    def is_table(self) -> bool:
        return self.file.endswith(".csv")

    @property
    def is_derived(self) -> bool:
        return bool(self.derive)

    @property
    def parquet_file(self) -> str | None:
        return f"{self.name}.parquet" if self.report_rows else None

    @property
    def column_types(self) -> dict[str, type]:
        return {**dict.fromkeys(TEXT_KEYS, str), "year": int, **self.columns}
