"""Trials of imputation and of the estimate of duplicates, on synthetic registries whose truth is known.

Run: `python -m calibration.imputation`. It prints the figures in docs/validation.md.
"""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import abm

_N_AREAS = 20


def coverage(folder: Path, method: str, trial: int) -> np.ndarray:
    """Hide 40% of areas and CD4 counts. For each area and year, does the range hold the true diagnoses?"""
    rng, n = np.random.default_rng(trial), 4000
    size = rng.lognormal(0, 0.8, _N_AREAS)
    area = rng.choice(_N_AREAS, n, p=size / size.sum())
    age = (rng.gamma(6, 4, n) + 12 + area % 5 * 2).astype(int).clip(max=95)
    truth = pd.DataFrame(
        {
            "diagnosis_year": rng.integers(2000, 2004, n),
            "age": age,
            "sex": np.where(rng.random(n) < 0.1 + 0.01 * area, "female", "male"),
            "state": area % 2,
            "area": area,
            "cd4": rng.gamma(3, 190 - age).astype(int),
        }
    )
    hidden = {column: truth[column].where(rng.random(n) >= 0.4).astype("Int64") for column in ("area", "cd4")}
    truth.assign(**hidden).to_csv(folder / "registry.csv", index=False)
    pd.DataFrame({"area": range(_N_AREAS), "state": np.arange(_N_AREAS) % 2}).to_csv(
        folder / "regions.csv", index=False
    )
    (folder / "study.toml").write_text(f"""
        run = {{ years = [2000, 2003], replicates = 400, seed = {trial} }}
        regions.file = "regions.csv"
        diagnoses = {{ file = "registry.csv", imputation = "{method}" }}
    """)
    found = abm.run(folder).table.query("indicator == 'diagnoses' and level == 'area'")
    cells = pd.MultiIndex.from_arrays([found["region"].astype(int), found["year"]])
    true = truth.groupby(["area", "diagnosis_year"]).size().reindex(cells, fill_value=0).to_numpy()
    return ((found["lower"] <= true) & (true <= found["upper"])).to_numpy()


def estimated_duplicates(
    folder: Path, trial: int, planted: float = 0.08, unknown_birthdays: float = 0
) -> float:
    """The share of 30,000 records that the estimate removes."""
    rng, n = np.random.default_rng(trial), 30_000
    n_people = round(n * (1 - planted))
    year = rng.integers(1985, 2015, n_people)
    age_days = (rng.gamma(11, 3.3, n_people) * 365).astype(int)
    birth = (year - 1970).astype("M8[Y]") + rng.integers(0, 365, n_people).astype("m8[D]") - age_days
    birth = np.where(rng.random(n_people) < unknown_birthdays, birth.astype("M8[Y]"), birth)
    people = pd.DataFrame(
        {"diagnosis_year": year, "birth_date": birth, "sex": rng.choice(["m", "f"], n_people, p=[0.9, 0.1])}
    )
    again = people.sample(n - n_people, random_state=rng)
    again["diagnosis_year"] = (again["diagnosis_year"] + rng.integers(0, 4, len(again))).clip(upper=2014)
    pd.concat([people, again]).to_csv(folder / "registry.csv", index=False)
    (folder / "study.toml").write_text("""
        run = { years = [1985, 2014], replicates = 1 }
        diagnoses = { file = "registry.csv", duplicates = "estimate" }
    """)
    return 1 - abm.run(folder).table.query("indicator == 'diagnoses'")["mean"].sum() / n


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        for method in ("donors", "mice"):
            covered = [coverage(Path(scratch), method, trial) for trial in range(40)]
            print(f"Coverage, {method}: {np.mean(covered):.1%}")
        for planted in (0.08, 0):
            found = pd.Series([estimated_duplicates(Path(scratch), trial, planted) for trial in range(40)])
            print(f"Duplicates, {planted:.0%} planted: mean {found.mean():.2%}, SD {found.std():.2%}")
