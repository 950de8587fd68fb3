"""One small table at a time, read through a whole study. All the figures in these tests are invented."""

import math
import textwrap

import numpy as np
import pandas as pd
import tomli_w

import abm
from abm.inputs.loader import load_inputs

REGIONS = "region,population\nHill,50000\nCoast,200000\nPlain,100000\n"
LIVING = "region,sex,age,count\nHill,male,40,30\nCoast,female,60,20\n"
SETTINGS = {
    "population": ("regions", "population"),
    "moves": ("migration", "file"),
    "life": ("mortality", "life_table"),
    "diagnoses": ("diagnoses", "file"),
    "living": ("prevalent", "file"),
    "emigration": ("emigration", "rate"),
}


def write(
    folder, kind, content, *, name="table.csv", regions=REGIONS, living=LIVING, settings=None, **options
):
    study = {"run": {"years": [2020, 2022], "replicates": 2}, "regions": {"file": "regions.csv"}}
    study |= (
        {"diagnoses": {"future": {"scale": 0}}}
        if kind == "diagnoses"
        else {"prevalent": {"file": "living.csv"}}
    )
    if regions is None:
        del study["regions"]
    section, key = SETTINGS[kind]
    study.setdefault(section, {})[key] = {"path": name, **options}
    for file, text in {
        "regions.csv": "" if regions is None else regions,
        "living.csv": living,
        name: content,
    }.items():
        if callable(text):
            text(folder / file)
        else:
            text = (
                text.to_csv(index=False)
                if isinstance(text, pd.DataFrame)
                else textwrap.dedent(text).lstrip("\n")
            )
            (folder / file).write_text(text, encoding="utf-8")
    (folder / "study.toml").write_text(tomli_w.dumps(study), encoding="utf-8")
    return abm.load_study(folder / "study.toml", settings)


def read(folder, kind, content, **options):
    return load_inputs(write(folder, kind, content, **options))


def refusal(folder, kind, content, **options):
    try:
        read(folder, kind, content, **options)
    except abm.InputError as error:
        return str(error).replace(str(folder), "")
    raise AssertionError("It was not refused.")


def warnings_of(inputs):
    return " ".join(inputs.findings.warnings)


def qx_of(inputs, year=2020):
    """By [sex, age], up to 62."""
    rate = inputs.rates["mortality.life_table"]
    table = rate.grid.spread(rate.values)
    return np.broadcast_to(table[min(year - 2020, len(table) - 1), 0, 0, :2], (2, table.shape[-1]))


def hazard(age, sex=0):
    """Gompertz and Makeham's law, for a life expectancy at birth of about 78 for males."""
    return (0.0005 + 0.00003 * math.exp(0.095 * age)) * (1, 0.6)[sex]


def life_table(starts, sex=0):
    """With the hazard constant in each band, so that every column is exact."""
    widths = np.diff(starts, append=np.inf)
    mx = np.array(
        [hazard(start + min(width, 10) / 2, sex) for start, width in zip(starts, widths, strict=True)]
    )
    nqx = -np.expm1(-mx * widths)
    labels = [
        f"{a}+" if np.isinf(n) else f"{a}" if n == 1 else f"{a}-{a + n - 1:.0f}"
        for a, n in zip(starts, widths, strict=True)
    ]
    lx = 100_000 * np.cumprod([1, *(1 - nqx[:-1])])
    return pd.DataFrame(
        {"start": starts, "age": labels, "mx": mx, "nqx": nqx, "qx": -np.expm1(-mx), "lx": lx}
    )
