"""A million records, against pandas.read_csv with parsed dates. See docs/performance.md."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm.inputs.loader import InputLoader, load_inputs

N_RECORDS, N_ROUNDS = 1_000_000, 9
DATES = ["diagnosis_date", "birth_date", "death_date"]


def write_study(folder: Path) -> None:
    """A synthetic registry, with identifiers and blanks."""
    rng, n = np.random.default_rng(1), N_RECORDS
    diagnosis = np.datetime64("1985-01-01") + rng.integers(0, 38 * 365, n)
    area = pd.Series(rng.integers(0, 300, n), dtype="Int64")
    pd.DataFrame(
        {
            "id": rng.permutation(n),
            "diagnosis_date": diagnosis,
            "birth_date": pd.Series(diagnosis - rng.integers(15 * 365, 75 * 365, n)).where(
                rng.random(n) < 0.99
            ),
            "sex": rng.choice(["male", "female"], n),
            "state": area % 10,
            "area": area.where(rng.random(n) < 0.6),
            "cd4": pd.Series(rng.integers(0, 1200, n), dtype="Int64").where(rng.random(n) < 0.4),
            "death_date": pd.Series(diagnosis + rng.integers(0, 4000, n)).where(rng.random(n) < 0.2),
        }
    ).to_csv(folder / "registry.csv", index=False)
    pd.DataFrame({"area": range(300), "state": np.arange(300) % 10}).to_csv(
        folder / "regions.csv", index=False
    )
    (folder / "study.toml").write_text("""
        run.years = [1985, 2040]
        regions.file = "regions.csv"
        diagnoses = { file = "registry.csv", deaths_known_until = 2022 }
    """)


def read_and_check(folder: Path) -> None:
    work = InputLoader(abm.load_study(folder))
    if not work.read_people(*work.read_regions()):
        raise work.findings.error()


def seconds(work: Callable[[Path], object], folder: Path) -> float:
    start = time.perf_counter()
    work(folder)
    return time.perf_counter() - start


if __name__ == "__main__":
    stages: dict[str, Callable[[Path], object]] = {
        "pandas.read_csv": lambda folder: pd.read_csv(folder / "registry.csv", parse_dates=DATES),
        "read and checked": read_and_check,
        "also sorted, and ready to impute": lambda folder: load_inputs(abm.load_study(folder)),
    }
    with tempfile.TemporaryDirectory() as scratch:
        write_study(Path(scratch))
        times = np.array(
            [[seconds(work, Path(scratch)) for work in stages.values()] for _ in range(N_ROUNDS)]
        )
    for name, taken, ratio in zip(
        stages, np.median(times, 0), np.median(times / times[:, :1], 0), strict=True
    ):
        print(f"{taken:5.2f} s  {ratio:4.1f} times  {name}")
