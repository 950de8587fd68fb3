import re
from collections import Counter
from pathlib import Path

import abm


def test_each_class_name_has_one_meaning():
    source = "\n".join(path.read_text("utf-8") for path in Path(abm.__file__).parent.rglob("*.py"))
    names = Counter(re.findall(r"(?m)^class (\w+)", source))
    assert [name for name, times in names.items() if times > 1] == []
