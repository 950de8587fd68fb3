"""`plhiv init`: a commented study, with invented tables that show each one's form."""

import math
import os
import random
import shlex
from collections.abc import Iterable, Iterator
from datetime import date, timedelta
from pathlib import Path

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
# About what mortality.smr_scale = 1.4 gives.
_LIVING = {1995: 290, 2000: 505, 2005: 755, 2010: 980, 2015: 1210, 2020: 1390, 2024: 1515}


def write_example(folder: Path) -> None:
    tables = {
        "regions.csv": [("district", "name", "state", "population", "lat", "lon"), *_DISTRICTS],
        "example_registry.csv": _registry(),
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


def _registry() -> Iterator[Row]:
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


def _life_table() -> Iterator[Row]:
    yield "age", "sex", "qx"
    for sex, level in (("male", 2.2e-5), ("female", 1.3e-5)):
        for age in range(101):
            yield age, sex, f"{-math.expm1(-level * (20 + math.exp(0.098 * age))):.5f}"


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
