"""Reading and checking a million records, against pandas.read_csv with parsed dates. See docs/performance.md."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import abm
from abm.inputs.gather import gather

N_RECORDS, N_ROUNDS = 1_000_000, 5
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
            "birth_date": pd.Series(diagnosis - rng.integers(15 * 365, 75 * 365, n)).where(rng.random(n) < 0.99),
            "sex": rng.choice(["male", "female"], n),
            "state": area % 10,
            "area": area.where(rng.random(n) < 0.6),
            "cd4": pd.Series(rng.integers(0, 1200, n), dtype="Int64").where(rng.random(n) < 0.4),
            "death_date": pd.Series(diagnosis + rng.integers(0, 4000, n)).where(rng.random(n) < 0.2),
        }
    ).to_csv(folder / "registry.csv", index=False)
    pd.DataFrame({"area": range(300), "state": np.arange(300) % 10}).to_csv(folder / "regions.csv", index=False)
    (folder / "study.toml").write_text("""
        run.years = [1985, 2040]
        regions.file = "regions.csv"
        diagnoses = { file = "registry.csv", deaths_known_until = 2022 }
    """)


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_study(folder := Path(scratch))
        ratios = []
        for _ in range(N_ROUNDS):
            theirs = cpu_seconds(lambda: pd.read_csv(folder / "registry.csv", parse_dates=DATES))
            ours = cpu_seconds(lambda: gather(abm.load_study(folder)))
            ratios.append(ours / theirs)
            print(f"pandas {theirs:.2f} s, plhiv {ours:.2f} s, ratio {ratios[-1]:.2f}", flush=True)
        print(f"Reading takes {np.median(ratios):.2f} times as long as pandas.")
