"""The PJNZ file of an invented country. Run: `python -m calibration.spectrum_example`.

Every figure is made up, to have the usual shape of an epidemic in southern Africa. None is from a real file.
"""

import io
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

FILE = Path(__file__).parents[1] / "scenarios/spectrum-example/example.PJNZ"
YEARS = np.arange(1980, 2041)
_LAST_COUNTED = 2024  # ART is a count until then, and afterwards a goal
_N_DRAWS = 60

Tags = dict[str, Any]  # each with its layout, and its rows


def _over(*points: tuple[int, float]) -> np.ndarray:
    return np.interp(YEARS, [year for year, _ in points], [value for _, value in points])


def _each_year(values: Any) -> np.ndarray:
    return np.multiply.outer(np.ravel(values), np.ones(len(YEARS)))


def incidence_per_cent() -> np.ndarray:
    return _over((1982, 0), (1988, 0.4), (1994, 1.6), (1999, 1.4), (2010, 0.6), (2020, 0.25), (2040, 0.12))


def _demography() -> Tags:
    ages = np.arange(82)
    hazard = 0.0015 + 0.00006 * np.exp(0.092 * ages) + 0.05 * np.exp(-1.1 * ages)
    hazard[-1] = 0.17
    hazards = np.multiply.outer(np.r_[1.15 * hazard, 0.9 * hazard], _over((1980, 1.3), (2040, 0.7)))
    by_age = 45_000 * np.exp(-0.024 * ages[:81] - hazard[:81].cumsum())
    return {
        "BigPop MV3": np.r_[by_age, by_age][:, None],
        "SurvRate MV2": np.exp(-hazards),
        "TFR MV": _over((1980, 5.8), (2020, 3.6), (2040, 2.7)),
        "SexBirthRatio MV": _each_year(103),
        "ASFR MV": _each_year([12, 24, 23, 19, 13, 7, 2]),
        "MigrRate MV2": [_over((1980, 1500), (2000, -2500), (2020, 0))] * 2,
        "MigrAgeDist MV2": _each_year(2 * [4, 4, 5, 12, 20, 18, 13, 9, 6, 4, 2, 1, 1, 1, 0, 0, 0]),
    }


def _adults() -> Tags:
    def by_stage_and_age(stages: list[float], ages: list[float]) -> np.ndarray:
        return np.multiply.outer([1, 1], np.outer(ages, stages).ravel())

    on_art = [0.002, 0.003, 0.005, 0.008, 0.012, 0.02, 0.03]
    counted = _over((2003, 0), (2010, 70_000), (2017, 200_000), (_LAST_COUNTED, 272_000))
    by_age = [0, 0, 0, 0.4, 1, 1.1, 0.9, 0.7, 0.5, 0.35, 0.25, 0.15, 0.1, 0.05, 0.02, 0, 0]
    is_goal = YEARS > _LAST_COUNTED
    return {
        "IncidenceOptions MV": 1,
        "IncidenceByFit MV4": np.outer(np.arange(6) == 1, incidence_per_cent()),
        "EPPPopulationAges MV": 0,
        "EPPPrevAdj MV": 0,
        "HIVSexRatio MV": _over((1980, 0.8), (1995, 1.4)),
        "DistOfHIV MV2": _each_year([0, *by_age[:-1], *by_age]),
        "AdultDistNewInfectionsCD4 MV": by_stage_and_age([60, 28, 8, 3, 1, 0, 0], [1] * 4),
        "AdultAnnRateProgressLowerCD4 MV": by_stage_and_age(
            [0.17, 0.3, 0.45, 0.9, 0.5, 0.9, 0], [0.85, 1, 1.1, 1.25]
        ),
        "AdultMortByCD4NoART MV": by_stage_and_age(
            [0.003, 0.01, 0.025, 0.06, 0.18, 0.5, 1.1], [0.85, 1, 1.1, 1.3]
        ),
        **{
            f"AdultMortByCD4WithART{spell} MV2": by_stage_and_age(on_art, [ratio] * 4)
            for spell, ratio in (("0to6", 8), ("7to12", 2.5), ("Gt12", 1))
        },
        "HAARTBySex MV": [
            np.where(is_goal, goal, share * counted) for goal, share in ((86, 0.37), (91, 0.63))
        ],
        "HAARTBySexPerNum MV": [is_goal] * 2,
        "CD4ThreshHoldAdults MV": np.select([YEARS < 2011, YEARS < 2016], [200, 350], 999),
        "PopsEligTreat MV": [[1, 0, 2013], *[[0, 0, 2015]] * 6],
        "PercLostFollowup MV": _each_year(5),
        "NewARTPatAlloc MV": [0.2, 0.8],
        "AdultInfectReduc MV": 0.85,
    }


def _mothers() -> Tags:
    regimens = np.zeros((26, len(YEARS)))
    regimens[2] = _over((2002, 0), (2008, 40), (2013, 0))
    regimens[10], regimens[12] = _over((2008, 0), (2024, 70)), _over((2008, 0), (2014, 45), (2024, 23))
    regimens[24:] = 0.8
    untreated = [[35, 0.9, 0], [26, 0.8, 0], [15, 0, 0.5], [18, 27, 27]]
    treated = [
        [8, 1, 0.4],
        [2.5, 0.2, 0.2],
        [4, 0, 0.2],
        [2, 0, 0.1],
        [0.3, 0.02, 0],
        [1.5, 0.1, 0],
        [8, 0.2, 0],
    ]
    return {
        "HIVTFR MV4": _each_year([1.1, 0.9, 0.85, 0.8, 0.75, 0.7, 0.7]),
        "FertCD4Discount MV": [0, 1, 0.95, 0.9, 0.8, 0.6, 0.4, 0.3],
        "RatioWomenOnART MV2": [1, 0.9, 0.85, 0.8, 0.75, 0.7, 0.7],
        "FRRbyLocation MV": 1,
        "ARVRegimen MV3": np.column_stack([np.zeros(26), regimens]),
        "PercentARTDelivery MV": _each_year([85, 85]),
        "PregTermAbortion MV3": _each_year(0),
        "PregTermAbortionPerNum MV2": _each_year(0),
        "TransEffAssump MV": untreated + treated,
        "InfantFeedingOptions MV": _each_year(2 * [100 / (1 + np.exp(-0.6 * (np.arange(18) - 9)))]),
        "ChildDistNewInfectionsCD4 MV": [60, 12, 10, 9, 5, 3, 1],
    }


def _children() -> Tags:
    by_stage = np.array([1, 1.3, 1.7, 2.2, 3, 4.5, 7])
    off_art = np.multiply.outer(np.outer([0.05, 0.015, 0.012], [2.4, 1.4, 1, 0.7]).ravel(), by_stage)
    on_art = np.multiply.outer([1, 1], np.outer([0.02, 0.01, 0.005, 0.003, 0.003], by_stage).ravel())
    goals = [_over((2004, 0), (2015, 60)), _over((2004, 0), (2015, 45), (2030, 80)), *_each_year([-9999] * 3)]
    return {
        "ChildAnnRateProgressLowerCD4 MV2": [[0.3] * 12 + [0] + [0.25] * 5] * 2,
        "ChildMortByCD4NoART MV2": off_art,
        "ChildMortByCD4WithART0to6 MV2": 3 * on_art,
        "ChildMortByCD4WithART7to12 MV": 1.5 * on_art,
        "ChildMortByCD4WithARTGT12 MV": on_art,
        "ChildTreatInputs MV3": goals,
        "ChildARTByAgeGroupPerNum MV2": _each_year([1] * 5),
        "ChildARTDist MV": _each_year([1] * 15),
        "AgeHIVChildOnTreatment MV": np.where(YEARS < 2016, 24, 180),
        "CD4ThreshHold MV": _each_year([1500, 750, 750, 350, 25, 25, 25, 15]),
        "EffectTreatChild MV": [[0.3] * 5, [0.3, 0, 0, 0, 0]],
        "PercLostFollowupChild MV": _each_year(5),
    }


def example_tags() -> Tags:
    heading = {"ValidVers MV": 6.35, "FirstYear MV2": YEARS[0], "FinalYear MV2": YEARS[-1]}
    return heading | _demography() | _adults() | _mothers() | _children()


def dp_text(tags: Tags) -> str:
    def block(tag: str, rows: Any) -> str:
        lines = (",".join(f"{value:.6g}" for value in row) for row in np.atleast_2d(np.asarray(rows, float)))
        return f"<{tag}>,,,\n,<Value>,," + "\n,,,".join(lines) + "\n<End>,,,\n"

    return "".join(block(*item) for item in tags.items())


def _draws_text() -> str:
    """Return the central incidence, and then draws whose level and recent trend both vary."""
    random, recent = np.random.default_rng(1), _over((2010, 0), (2030, 1))
    ratios = [np.exp(random.normal(0, 0.05) + random.normal(0, 0.2) * recent) for _ in range(_N_DRAWS)]
    blocks = [
        "".join(
            f"{year},0,{value:.4f}\n" for year, value in zip(YEARS, incidence_per_cent() * ratio, strict=True)
        )
        for ratio in (1, *ratios)
    ]
    return "==\nCOUNT 1.0\n".join(blocks) + "==\n"


def pjnz_bytes(members: dict[str, str]) -> bytes:
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        for name, text in members.items():
            archive.writestr(zipfile.ZipInfo(name), text.encode("utf-8-sig"), zipfile.ZIP_DEFLATED)
    return file.getvalue()


if __name__ == "__main__":
    FILE.write_bytes(pjnz_bytes({"example.DP": dp_text(example_tags()), "example.SPU": _draws_text()}))
