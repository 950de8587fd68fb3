"""Naomi's input files for the invented country, simulated from the model. Every figure is made up.

Run `python -m calibration.districts_example` to write those of districts-example.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

import abm
from abm.inputs.loader import InputLoader
from abm.small_area.cells import FIRST_AGE, IS_FEMALE, OLDEST, OPEN, age_code, in_cells
from abm.small_area.counts import draws_by_time
from abm.small_area.effects import Variation
from calibration.simulated_surveillance import example_country
from calibration.spectrum_example import FILE

FOLDER = FILE.parents[1] / "districts-example"
NAMES = "Ashford", "Brook", "Capital", "Dale", "Eastmoor", "Fenwick", "Gull Island"
_SURVEYED, _NOW = "CY2021Q2", "CY2024Q4"
_CELLS = pd.DataFrame(
    {
        "sex": np.where(IS_FEMALE, "female", "male"),
        "age_group": [age_code(age, age + 4 if age < OLDEST else OPEN) for age in FIRST_AGE],
    }
)
_SPREADS = {
    "prevalence_by_district": 0.4,
    "coverage_by_district": 0.25,
    "attraction": 0.5,
}  # the rest have 0.1
_SURVEYED_IN_CELL = 60


def _areas(n_districts: int) -> dict[str, object]:
    """Return squares on a grid, in two provinces. The last is an island."""
    n_across = int(np.ceil(np.sqrt(n_districts - 1)))

    def feature(
        name: str, level: int, parent: str | None, label: str, geometry: object = None
    ) -> dict[str, object]:
        about = {
            "area_id": name if level < 2 else f"D{len(features) - 2:03}",
            "area_name": name,
            "area_level": level,
        }
        about |= {
            "area_level_label": label,
            "parent_area_id": parent,
            "spectrum_region_code": 0,
            "area_sort_order": len(features) + 1,
        }
        return {"type": "Feature", "properties": about, "geometry": geometry}

    features: list[dict[str, object]] = []
    for name, level in ("Country", 0), ("North", 1), ("South", 1):
        features.append(
            feature(name, level, "Country" if level else None, "Province" if level else "Country")
        )
    for n in range(n_districts):
        is_island = n == n_districts - 1
        (y, x), side = ((0.7, n_across + 0.3), 0.4) if is_island else (divmod(n, n_across), 1)
        ring = [
            [round(x + a * side, 2), round(-y - b * side, 2)]
            for a, b in ((0, 0), (0, 1), (1, 1), (1, 0), (0, 0))
        ]
        name = NAMES[n] if n_districts == len(NAMES) else f"District {n + 1}"
        features.append(
            feature(
                name,
                2,
                "North" if n < n_districts // 2 else "South",
                "District",
                {"type": "Polygon", "coordinates": [ring]},
            )
        )
    return {"type": "FeatureCollection", "features": features}


def _tables(
    people: np.ndarray, counts: list[dict[str, np.ndarray]], random: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Return the tables, from people by [2020 or 2030, district, cell] and counts at the survey and now."""
    ids = [f"D{n + 1:03}" for n in range(people.shape[1])]
    cells, (surveyed, now) = pd.DataFrame({"area_id": ids}).merge(_CELLS, how="cross"), counts
    population = [
        cells.assign(calendar_quarter=f"CY{year}Q4", population=own.ravel().round())
        for year, own in zip((2020, 2030), people, strict=True)
    ]
    n = np.tile(_SURVEYED_IN_CELL * (FIRST_AGE >= 15) * (FIRST_AGE < 65), len(ids))
    positive = random.binomial(n, (surveyed["plhiv"] / surveyed["population"]).ravel())
    treated = random.binomial(positive, (surveyed["art_current_residents"] / surveyed["plhiv"]).ravel())
    keys = {"survey_id": "SYNTHETIC2021", "survey_mid_calendar_quarter": _SURVEYED}
    surveys = pd.concat(
        cells.assign(indicator=name, **keys, n_eff_kish=whole, estimate=(part / whole.clip(1)).round(4))[
            whole > 0
        ]
        for name, part, whole in (("prevalence", positive, n), ("art_coverage", treated, positive))
    )
    art, anc = [], []
    for quarter, own in (_SURVEYED, surveyed), (_NOW, now):
        for ages, is_its in ("Y000_014", FIRST_AGE < 15), ("Y015_999", FIRST_AGE >= 15):
            on_art = random.poisson(own["art_current"][0] @ is_its)
            art.append(
                pd.DataFrame(
                    {
                        "area_id": ids,
                        "sex": "both",
                        "age_group": ages,
                        "calendar_quarter": quarter,
                        "art_current": on_art,
                    }
                )
            )
        expected, living, on_art = (
            own[name][0].sum(axis=1) for name in ("anc_clients", "anc_plhiv", "anc_already_art")
        )
        positive = random.binomial(clients := random.poisson(expected), living / expected)
        known = random.binomial(positive, on_art / living)
        figures = {
            "anc_clients": clients,
            "anc_known_pos": known,
            "anc_already_art": known,
            "anc_tested": clients - known,
            "anc_tested_pos": positive - known,
        }
        anc.append(
            pd.DataFrame({"area_id": ids, "age_group": "Y015_049", "year": int(quarter[2:6])} | figures)
        )
    between = [
        own.assign(
            calendar_quarter=f"CY{year}Q4",
            art_current=(
                own["art_current"] + (later["art_current"] - own["art_current"]) * (year - 2020.5) / 3.5
            ).round(),
        )
        for own, later in zip(art, art[2:], strict=False)
        for year in (2021, 2022, 2023)
    ]
    return {
        "population": pd.concat(population),
        "surveys": surveys,
        "art": pd.concat([*art, *between]),
        "anc": pd.concat(anc),
    }


def write_districts(folder: Path, n_districts: int, seed: int = 1) -> pd.DataFrame:
    """Write the files, and return the true people living with HIV now, before any calibration."""
    random, country = np.random.default_rng(seed), example_country()
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "areas.geojson").write_text(
        json.dumps(_areas(n_districts), separators=(",", ":")) + "\n", newline="\n"
    )
    sizes = np.exp(random.normal(0, [[0.4], [0.08]], (2, n_districts)).cumsum(axis=0))
    sizes[:, -1] /= 5
    people = (sizes / sizes.sum(axis=1, keepdims=True))[..., None] * in_cells(country.population[[40, 50]])[
        :, None
    ]

    def write(counts: list[dict[str, np.ndarray]]) -> None:
        for name, table in _tables(people, counts, random).items():
            table.to_csv(folder / f"{name}.csv", index=False, float_format="%.10g", lineterminator="\n")

    # A first set, of the right shape, lets the model be read. The second is simulated from that model.
    shares = {
        "population": 1,
        "plhiv": 0.1,
        "art_current_residents": 0.05,
        "art_current": 0.05,
        "anc_clients": 0.02,
        "anc_plhiv": 2e-3,
        "anc_already_art": 1e-3,
    }
    write([{name: share * people[:1] for name, share in shares.items()}] * 2)
    districts = InputLoader(abm.load_study("districts-example", settings_for(folder))).districts
    assert districts
    model, vector = districts.model, np.zeros(districts.model.layout.size)
    for effect, place in model.layout.places.items():
        if effect.is_by_district:
            vector[place] = (
                own := random.normal(0, _SPREADS.get(effect.name, 0.1), n_districts)
            ) - own.mean()
        elif effect.variation is Variation.AGE:
            usual = logit(
                getattr(model.inputs, "prevalence" if "prevalence" in effect.name else "art_coverage")[0, 0]
            ).reshape(2, -1)[:, effect.ages // 5]
            vector[place] = usual[1] - usual[0] if "women" in effect.name else usual[0]
        elif effect.name.startswith("coverage_change"):
            vector[place] = -0.2 if "children" in effect.name else 0.4
    counts = [draws.counts for draws in draws_by_time(model, vector[None])][:2]
    write(counts)
    return pd.DataFrame(
        {"living_with_hiv": counts[1]["plhiv"][0].sum(axis=1)}, districts.areas.districts.index
    )


def settings_for(folder: Path) -> dict[str, object]:
    """Return what makes districts-example read the files in another folder."""
    tables = {f"districts.{name}": folder / f"{name}.csv" for name in ("population", "surveys", "art", "anc")}
    return tables | {
        "districts.areas": folder / "areas.geojson",
        "districts.risk_groups": False,
        "demand.capacity": False,
    }


if __name__ == "__main__":
    write_districts(FOLDER, len(NAMES))
