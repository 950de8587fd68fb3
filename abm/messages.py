"""Warnings and notes that carry their counts as data, so that a shared copy can hide them."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Count:
    """A number of people or of their records, with the singular noun that follows it, if any."""

    number: float
    noun: str = ""

    def __str__(self) -> str:
        return self.worded(f"{self.number:,.0f}")

    def worded(self, figure: str) -> str:
        """Return the figure with the noun, in the plural unless the figure is 1."""
        if not self.noun:
            return figure
        return f"{figure} {self.noun}" if figure == "1" else f"{figure} {self.noun}s"


@dataclass(frozen=True)
class Confidential:
    """Words that a shared copy replaces with `instead`, such as row numbers or what a row holds."""

    text: str
    instead: str = ""

    def __str__(self) -> str:
        return self.text


Part = str | Count | Confidential


class Message(str):
    """The exact text of a message, which remembers the parts that it was joined from."""

    parts: tuple[Part, ...]

    def __new__(cls, *parts: Part) -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.parts = tuple(inner for part in parts for inner in parts_of(part))
        return message

    @classmethod
    def listing(cls, items: Iterable[Part]) -> Self:
        """Return the items joined by commas."""
        return cls(*[part for item in items for part in (", ", item)][1:])


def parts_of(message: Part) -> tuple[Part, ...]:
    return message.parts if isinstance(message, Message) else (message,)
