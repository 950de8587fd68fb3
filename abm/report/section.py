"""A part of the report, as blocks that the page and the terminal each set out in their own way."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import pandas as pd
import plotly.graph_objects as go

_LONG_TABLE = 20  # rows


class Block(NamedTuple):
    kind: Literal[
        "text", "aside", "notice", "caveat", "list", "code", "table", "folded", "figure", "regions", "lookup"
    ]
    content: Any
    caption: str = ""
    is_headline: bool = False  # the terminal shows it too
    name: str = ""  # of a figure, for `plot` and for its file


@dataclass
class ReportSection:
    heading: str
    blocks: list[Block] = field(default_factory=list)
    indicators: Sequence[str] = ()  # those that it shows, whose caveats go at its head
    is_technical: bool = False  # it is in the appendix, and may use dotted names

    def text(self, words: str, *, is_headline: bool = False) -> None:
        self.blocks.append(Block("text", words, is_headline=is_headline))

    def aside(self, words: str) -> None:
        self.blocks.append(Block("aside", words))

    def notice(self, words: str) -> None:
        self.blocks.append(Block("notice", words, is_headline=True))

    def points(self, caption: str, points: list[str]) -> None:
        if points:
            self.blocks.append(Block("list", points, caption))

    def code(self, caption: str, text: str) -> None:
        self.blocks.append(Block("code", text, caption))

    def table(
        self, caption: str, cells: pd.DataFrame, *, is_headline: bool = False, is_detail: bool = False
    ) -> None:
        """Add a table. One that is long or `is_detail` starts folded, and is not printed."""
        is_folded = is_detail or len(cells) > _LONG_TABLE
        self.blocks.append(Block("folded" if is_folded else "table", cells, caption, is_headline))

    def add_headlines(self, sections: Iterable["ReportSection"]) -> None:
        """Add the blocks of other sections that the terminal shows."""
        self.blocks += [block for section in sections for block in section.blocks if block.is_headline]

    def figure(self, name: str, caption: str, figure: go.Figure) -> None:
        self.blocks.append(Block("figure", figure, caption, name=name))
