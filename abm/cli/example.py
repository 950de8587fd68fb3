"""`plhiv init`: a commented study, with invented tables that show each one's form."""

import math
import os
import random
import shlex
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from typing import Any

from abm.cli.messages import say
from abm.faults import InputError
from abm.study.json_schema import schema_text

Row = Iterable[object]

_DISTRICTS = (
    ("N1", "Northport", "North", 900_000, -30.3, 153.1),
    ("N2", "Northern Hills", "North", 250_000, -30.5, 151.7),
    ("S1", "Southbridge", "South", 600_000, -32.9, 151.8),
    ("S2", "Southern Lakes", "South", 150_000, -33.3, 150.2),
)
_HISTORY_YEARS, _AGE_GROUPS = (
    range(2018, 2025),
    {0: "0 to 34", 35: "35 to 44", 45: "45 to 54", 55: "55 to 64", 65: "65+"},
)
# About what mortality.smr_scale = 1.4 gives.
_LIVING = {1995: 290, 2000: 505, 2005: 755, 2010: 980, 2015: 1210, 2020: 1390, 2024: 1515}


def write_example(folder: Path) -> None:
    registry = list(_registry())
    living, deaths = _history(registry[1:])
    tables: dict[str, Iterable[Row]] = {
        "regions.csv": [("district", "name", "state", "population", "lat", "lon"), *_DISTRICTS],
        "example_registry.csv": registry,
        "prevalence.csv": living,
        "deaths.csv": deaths,
        "life_table.csv": _life_table(),
        "smr.csv": _smr(),
        "moves.csv": _moves(),
        "targets.csv": [("indicator", "year", "value"), *(("living", *target) for target in _LIVING.items())],
    }
    files = {name: "".join(",".join(map(str, row)) + "\n" for row in rows) for name, rows in tables.items()}
    files["study.toml"] = Path(__file__).with_name("example.toml").read_text(encoding="utf-8")
    files["study.schema.json"] = schema_text()
    if taken := [folder / name for name in files if os.path.lexists(folder / name)]:
        raise InputError(
            *(f"{path}: exists, and will not be replaced. Choose a new folder." for path in taken)
        )
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
    except OSError as error:
        raise InputError(f"{folder}: cannot write there ({error.strerror}). Choose another folder.") from None
    say(f"Wrote a study and {len(tables)} tables of synthetic data in {folder}. Run it with:\n")
    say(f"    plhiv run {shlex.quote(str(folder / 'study.toml'))}\n")
    say("Then open study.toml, whose comments say how to put in your own data.")


def _registry() -> Iterator[tuple[Any, ...]]:
    rng = random.Random(1)

    def or_blank(value: object, share_blank: float) -> object:
        return "" if rng.random() < share_blank else value

    yield "diagnosis_date", "birth_year", "sex", "state", "district", "cd4"
    for day in sorted(rng.randrange(35 * 365) for _ in range(2000)):
        diagnosis = date(1990, 1, 1) + timedelta(day)
        birth_year = diagnosis.year - 16 - round(rng.gammavariate(4, 5))
        district, _, state, *_ = rng.choices(_DISTRICTS, [10, 2, 5, 1])[0]
        sex = "female" if rng.random() < 0.15 else "male"
        cd4 = round(rng.gammavariate(3, 150))
        yield diagnosis, or_blank(birth_year, 0.01), sex, state, or_blank(district, 0.2), or_blank(cd4, 0.3)


def _history(records: list[tuple[Any, ...]]) -> tuple[list[Row], list[Row]]:
    """Return the tables of people living and of deaths, from one invented life for each record."""
    rng, living, deaths = random.Random(2), Counter[Row](), Counter[Row]()
    for diagnosis, birth_year, sex, state, *_ in records:
        for year in range(diagnosis.year, _HISTORY_YEARS.stop):
            age = year - (birth_year or diagnosis.year - 36)
            cell = year, state, _AGE_GROUPS[max(youngest for youngest in _AGE_GROUPS if youngest <= age)]
            hazard = _death_rate(age, sex) * (40 if year < 1997 else 3.5) / (2 if age >= 50 else 1)
            if (draw := rng.random()) < hazard + 0.004:  # the rest emigrate
                deaths[cell] += draw < hazard
                break
            living[cell] += 1
    cells = list(product(_HISTORY_YEARS, ("North", "South"), _AGE_GROUPS.values()))
    return (
        [("year", "state", "age_group", "living"), *((*cell, living[cell]) for cell in cells)],
        [("year", "state", "age_group", "deaths"), *((*cell, deaths[cell]) for cell in cells)],
    )


def _death_rate(age: int, sex: str) -> float:
    return (2.2e-5 if sex == "male" else 1.3e-5) * (20 + math.exp(0.098 * age))


def _life_table() -> Iterator[Row]:
    yield "age", "sex", "qx"
    for sex, age in product(("male", "female"), range(101)):
        yield age, sex, f"{-math.expm1(-_death_rate(age, sex)):.5f}"


def _smr() -> Iterator[Row]:
    yield "status", "year_from", "year_to", "age_from", "age_to", "smr", "lower", "upper"
    for status, early, late in (("hiv", 8, 3), ("aids", 120, 12)):
        for years, smr in (((1990, 1996), early), ((1997, ""), late)):
            for ages, ratio in (((0, 49), smr), ((50, ""), smr / 2)):
                yield status, *years, *ages, ratio, f"{ratio / 1.25:g}", f"{ratio * 1.25:g}"


def _moves() -> Iterator[Row]:
    yield "origin", "destination", "people"
    for origin, _, state, population, *_ in _DISTRICTS:
        for destination, _, other_state, other_population, *_ in _DISTRICTS:
            if origin != destination:
                yield (
                    origin,
                    destination,
                    round(population * other_population / (8e6 if state == other_state else 3e7)),
                )
