"""Write again the parts of the manual that are made from the code. Run: `python docs/renew.py`."""

import re
from pathlib import Path

from abm.report.glossary import glossary_page
from abm.study.json_schema import schema_text
from abm.study.reference import reference_page, table_of_keys

DOCS = Path(__file__).parent
_KEYS = re.compile(r"<!-- keys: ([\w. ]+) -->\n.*?<!-- end -->", re.DOTALL)


def _nearest(row: str, names: list[str]) -> str:
    """Return the longest of the names that a row's key lies under."""
    return max((name for name in names if re.match(rf"\| `{re.escape(name)}\b", row)), key=len)


def renewed() -> dict[Path, str]:
    """Return the text that each file should have.

    A page asks for a section's keys, or for some of them by name, with two comments.
    """
    texts = {page: page.read_text(encoding="utf-8") for page in DOCS.glob("*.md")}
    asked = [name for text in texts.values() for names in _KEYS.findall(text) for name in names.split()]

    def with_table(found: re.Match[str]) -> str:
        names = found[1].split()
        rows = table_of_keys(names[0].partition(".")[0]).splitlines()
        own = [row for row in rows[2:] if names == ["table"] or _nearest(row, asked) in names]
        return "\n".join([f"<!-- keys: {found[1]} -->", "", *rows[:2], *own, "", "<!-- end -->"])

    pages = {page: _KEYS.sub(with_table, text) for page, text in texts.items()}
    whole = {
        "reference.md": reference_page(),
        "glossary.md": glossary_page(),
        "study.schema.json": schema_text(),
    }
    return pages | {DOCS / name: text.rstrip() + "\n" for name, text in whole.items()}


if __name__ == "__main__":
    for path, text in renewed().items():
        path.write_text(text, encoding="utf-8", newline="\n")
