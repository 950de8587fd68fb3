"""A study with something for most of the report, some tiny regions, and names that look like code."""

import io
import json
import re

import numpy as np
import pandas as pd
from python_calamine import CalamineWorkbook

from tests.studies import write_study

HOSTILE, FORMULA = "</script><img src=x onerror=alert(1)>", "=1+1"
REGIONS = pd.DataFrame(
    [
        ("A", "Alpha", "North", "city", 100_000, -30.0, 150.0),
        ("B", "Beta", "North", "country", 30_000, -30.5, 147.0),
        ("C", FORMULA, HOSTILE, "city", 50_000, -35.0, 150.0),
        (HOSTILE, HOSTILE, HOSTILE, "country", 20_000, -35.5, 147.0),
        ("T", "Tiny", FORMULA, "country", 1_000, -38.0, 146.0),
    ],
    columns=["area", "name", "state", "zone", "population", "lat", "lon"],
)
# Those in Tiny have an age that nobody else has, and Beta has two women.
_PEOPLE = [
    ("A", 1960, "male", 1203),
    ("A", 1975, "female", 311),
    ("B", 1970, "male", 62),
    ("B", 1970, "female", 2),
    ("C", 1965, "male", 408),
    (HOSTILE, 1980, "male", 93),
    ("T", 1923, "male", 3),
]
REGISTRY = pd.DataFrame(_PEOPLE, columns=["area", "birth_year", "sex", "count"]).assign(diagnosis_year=2000)
PLAIN = f"""
title = "{HOSTILE}"
run.years = [2000, 2010]
diagnoses.file = {{ path = "registry.csv", synthetic = true }}
diagnoses.deaths_known_until = 2000
mortality.life_table = 0.02
"""
WITH_PLANS = f"""{PLAIN}
demand.services.visits.rate = 2.0
uncertain."mortality.smr_scale" = {{ dist = "uniform", low = 0.5, high = 1.5 }}
scenarios."{FORMULA}" = {{ from_year = 2002, multiply = {{ "mortality.smr" = 2.0 }} }}
sensitivity.regions = ["all", "T"]
"""


def write(folder, text=PLAIN):
    return write_study(folder, text, registry=REGISTRY, regions=REGIONS)


def to_five(value):
    return int(np.floor(value / 5 + 0.5) * 5)


def own_part(page):
    """Without the plotting library's source."""
    return re.sub(r"<script>/\*\*.*?</script>", "", page, count=1, flags=re.S)


def embedded(page):
    found = re.findall(r'<figure id="(\w+)".*?<script type="application/json">(.*?)</script>', page, re.S)
    found += re.findall(r'id="(region-details)">(.*?)</script>', page)
    return {name: json.loads(text) for name, text in found}


def sheets_of(path):
    book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
    rows = {
        name: book.get_sheet_by_name(name, load_merged_cells=False).to_python()
        for name in book.sheet_names[1:]
    }
    return {name: pd.DataFrame(own[4:], columns=own[3]) for name, own in rows.items()}
