"""Write again the parts of the manual that are made from the code. Run: `python docs/renew.py`."""

import re
from pathlib import Path

from abm.report.glossary import glossary_page
from abm.study.json_schema import schema_text
from abm.study.reference import reference_page, table_of_keys

DOCS = Path(__file__).parent
_KEYS = re.compile(r"<!-- keys: (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def renewed() -> dict[Path, str]:
    """Return the text that each file should have. A page asks for a section's keys with two comments."""

    def with_table(found: re.Match[str]) -> str:
        return f"<!-- keys: {found[1]} -->\n\n{table_of_keys(found[1])}\n\n<!-- end -->"

    pages = {page: _KEYS.sub(with_table, page.read_text(encoding="utf-8")) for page in DOCS.glob("*.md")}
    whole = {
        "reference.md": reference_page(),
        "glossary.md": glossary_page(),
        "study.schema.json": schema_text(),
    }
    return pages | {DOCS / name: text.rstrip() + "\n" for name, text in whole.items()}


if __name__ == "__main__":
    for path, text in renewed().items():
        path.write_text(text, encoding="utf-8", newline="\n")
