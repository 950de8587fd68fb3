"""What a study with [spectrum] need not say, since its file does."""

import math
import re
from pathlib import Path
from typing import Any

import numpy as np

from abm.aim.pjnz import Pjnz
from abm.aim.reading import AimReader, population_by_year
from abm.faults import InputError
from abm.study.spectrum import ART, ART_STATES, REPLACING_THE_FILE

Tree = dict[str, Any]

_AGENTS, _REPLICATES = 200_000, 200  # the agents are all who ever enter
_DISTRICTS_UNTIL = 2040
_SHARE_AT_RISK = 0.4  # of the population: about those aged 15 to 49 without HIV


def is_pjnz(path: Path) -> bool:
    return path.suffix.lower() == ".pjnz"


def study_of_pjnz(path: Path) -> Tree:
    """Return the study that a PJNZ file stands for when it is named alone."""
    return {"title": f"HIV in {Pjnz.at(path).place or path.stem}", "spectrum": {"file": {"path": str(path)}}}


def defaults_for(tree: Tree) -> Tree:
    """Return the settings to lay under a study's own. The file is read only if they need it."""
    section, run = tree.get("spectrum"), tree.get("run", {})
    if not (
        isinstance(section, dict) and isinstance(table := section.get("file"), dict) and isinstance(run, dict)
    ):
        return {}
    run_defaults: Tree = {"replicates": _REPLICATES}
    if not {"years", "people_per_agent"} <= run.keys() and isinstance(path := table.get("path"), str | Path):
        file = Pjnz.at(Path(path))
        run_defaults |= {
            "years": [file.years[0], file.years[-1]],
            "people_per_agent": _people_per_agent(file),
        }
    districts = tree.get("districts")
    if now := isinstance(districts, dict) and re.search(r"\d{4}", str(districts.get("now"))):
        run_defaults["years"] = [int(now[0]), max(_DISTRICTS_UNTIL, int(now[0]) + 10)]
    uncertain = tree.get("uncertain")
    drawn = [name for name in REPLACING_THE_FILE if isinstance(uncertain, dict) and name in uncertain]
    return {
        "spectrum": {name.removeprefix("spectrum."): 0.0 for name in drawn},  # which each draw replaces
        "people": "people living with HIV",
        "run": run_defaults,
        "processes": {ART: {"states": list(ART_STATES)}},
        "indicators": {
            "on_art": {"states": [f"{ART}:on"], "label": "On ART"},
            "art_coverage": {"share": "on_art", "label": "Share on ART"},
        },
        "report": {
            "hide_under": 0,
            "round_to": 1,
            "labels": {f"{ART}:off": "Not on ART", f"{ART}:on": "On ART"},
        },
    }


def _people_per_agent(file: Pjnz) -> int:
    """Return 1, 2 or 5 times a power of ten, from a rough count of all infections."""
    try:
        incidence, fertility = AimReader(file).incidence(), file.by_year("TFR", 1)[:, 0]
        growth = (np.log(fertility.clip(2.2) / 2.2) / 30).cumsum()
        infections = _SHARE_AT_RISK * population_by_year(file, 1).sum() * incidence @ np.exp(growth)
    except InputError:  # whatever reads the file next says so
        return 1
    steps = (n * 10**power for power in range(4) for n in (1, 2, 5))
    return next(
        (step for step in steps if not math.isfinite(infections) or infections <= step * _AGENTS), 10_000
    )
