"""Synthetic registries and counts, and ways to read estimates."""

import warnings

import numpy as np
import pandas as pd

import abm
from abm.running import study_for
from calibration.epidemics import with_cd4_stages

INFECTIONS = np.interp(np.arange(1980, 2016), [1980, 1986, 1995, 2008, 2015], [50, 1500, 900, 1400, 1200])
RATE = 0.3
EPIDEMIC = with_cd4_stages(1, INFECTIONS, 1980, RATE)
STUDY = "run.years = [1980, 2030]\n"
BANDS = {"cd4_500": 600, "cd4_350": 400, "cd4_200": 300, "cd4_0": 100}


def counts_of(registry=EPIDEMIC.registry):
    kinds = {name: (registry["cd4"] == cd4).fillna(False) for name, cd4 in BANDS.items()}
    table = pd.DataFrame({"diagnoses": 1, **kinds, "hiv_aids": registry["aids"]}).astype(int)
    return table.groupby(registry["diagnosis_year"].rename("year")).sum().reset_index()


def estimate(method, path, bootstraps=0, jobs=1, **settings):
    """Settings are by dotted name, with __ for each dot."""
    given = {name.replace("__", "."): value for name, value in settings.items()}
    study = study_for(method, path, {"surveillance.bootstraps": bootstraps} | given)
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        return getattr(abm, method)(study, jobs=jobs)


def by_year(estimates, indicator, column="value", group="all", region="all"):
    table = estimates.table
    rows = table[(table["indicator"] == indicator) & (table["group"] == group) & (table["region"] == region)]
    return rows.set_index("year")[column]


def said(messages, *parts):
    return any(all(part in message for part in parts) for message in messages)
