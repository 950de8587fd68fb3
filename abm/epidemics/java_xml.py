"""Objects that Java has written as XML. Whatever was 0 or false is left out of such a file."""

from collections.abc import Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

_MOST_ITEMS = 5_000  # of an array; several times the most sites that a country has


class NotReadable(Exception):
    """Its text follows "which", as in "which is cut short"."""


class JavaObject:
    def __init__(self, element: Element, by_id: dict[str, Element]) -> None:
        self._element, self._by_id = element, by_id
        self._fields = {child.get("property"): child for child in element if len(child)}

    @classmethod
    def root_of(cls, text: str) -> "JavaObject":
        # Entities and outside files can be declared only here, so without it nothing is expanded or fetched.
        if "<!DOCTYPE" in text or "\0" in text:
            raise NotReadable("declares a document type or holds more than text, as EPP's never does")
        try:
            root = ElementTree.fromstring(text)
        except (ElementTree.ParseError, ValueError) as error:
            raise NotReadable(f"is damaged or cut short ({error})") from None
        return cls(root, {name: element for element in root.iter() if (name := element.get("id"))})

    def find_all(self, class_name: str) -> Iterator["JavaObject"]:
        """Yield the objects of a class within this one, at any depth."""
        found = (one for one in self._element.iter("object") if one.get("class") == class_name)
        return (JavaObject(one, self._by_id) for one in found)

    def _value(self, element: Element) -> Any:
        element = self._by_id.get(element.get("idref", ""), element)
        if element.tag == "object":
            is_option = element.get("method") == "valueOf"
            return element.findtext("string") if is_option else JavaObject(element, self._by_id)
        if element.tag in ("double", "float", "int", "long"):
            if not abs(number := float(element.text or "")) < 1e12:
                raise ValueError(element.text)
            return number
        if element.tag == "boolean":
            return element.text == "true"
        return element if element.tag == "array" else element.text or ""

    def _items(self, holder: Element) -> dict[int, Any]:
        items = {int(one.get("index", "")): self._value(one[0]) for one in holder if len(one)}
        if not 0 <= min(items, default=0) <= max(items, default=0) < _MOST_ITEMS:
            raise NotReadable(f"has an array of over {_MOST_ITEMS:,} items")
        return items

    def get(self, name: str, absent: Any = 0) -> Any:
        return self._value(self._fields[name][0]) if name in self._fields else absent

    def items(self, name: str) -> dict[int, Any]:
        """Return those of an array that are written, by their place. Some have no <array> around them."""
        holder = self.get(name, None)
        if not isinstance(holder, Element):
            holder = self._fields.get(name, Element("array"))
        return self._items(holder)

    def numbers(self, name: str, length: int | None = None) -> np.ndarray:
        """Return an array, cut or padded with zeros to any `length`."""
        return _as_array(self.items(name), self._length(self.get(name)) if length is None else length)

    def rows(self, name: str) -> dict[int, np.ndarray]:
        """Return an array of arrays, by the place of each."""
        return {n: _as_array(self._items(row), self._length(row)) for n, row in self.items(name).items()}

    def _length(self, array: Any) -> int:
        return min(int(array.get("length", 0)), _MOST_ITEMS) if isinstance(array, Element) else 0

    def records(self, name: str) -> Iterator[dict[str, Any]]:
        """Yield the public fields of each object in a list, with those of the objects within it."""
        for added in self._fields.get(name, Element("void")).iterfind(".//void[@method='add']"):
            yield {
                field.findtext("string", ""): self._value(setter[1])
                for field in added.iterfind(".//void[@method='getField']")
                for setter in field.iterfind("void[@method='set']")
            }


def _as_array(items: dict[int, Any], length: int) -> np.ndarray:
    return np.array([items.get(place, 0) for place in range(length)], float)
