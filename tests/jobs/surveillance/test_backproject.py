import numpy as np
import pandas as pd
import pytest

import abm
from abm.jobs.backproject import delays, smoothing
from calibration.epidemics import with_wands_delays
from tests.jobs.surveillance.helpers import STUDY, by_year, estimate, said


def test_the_delays_have_the_papers_medians():
    without_symptoms, with_symptoms = delays.to_diagnosis(30)[:, 0].cumsum(axis=1)
    assert without_symptoms[0] == 0.5
    assert np.interp(0.5, with_symptoms, np.arange(1, 31)) == pytest.approx(6.5, abs=0.05)
    assert np.interp(0.5, delays.to_aids(30)[0].cumsum(), np.arange(30) + 0.5) == pytest.approx(10, abs=0.05)


def test_known_epidemics_are_recovered(study):
    errors, age_errors = [], []
    for seed in range(300, 306):
        registry, people = with_wands_delays(seed)
        found = estimate("backproject", study(STUDY, registry=registry))
        ages = (people["infection_year"] - people["birth_year"]).groupby(people["infection_year"])
        errors.append(abs(by_year(found, "infections") / ages.size() - 1).iloc[:-2].mean())
        age_errors.append(abs(by_year(found, "mean_age_at_infection") - ages.mean()).mean())
    assert np.mean(errors) < 0.1
    assert np.mean(age_errors) < 0.6


def test_cohorts_add_up_and_match_their_own_infections(study):
    registry, people = with_wands_delays(1)
    found = estimate("backproject", study(STUDY, registry=registry), bootstraps=40)
    cohorts = found.table[found.table["group"].str.startswith("birth_cohort=")]
    total = by_year(found, "infections")
    assert cohorts.groupby("year")["value"].sum().to_numpy() == pytest.approx(total, abs=1e-4)
    for first in (1950, 1965):
        own = by_year(found, "infections", group=f"birth_cohort={first} to {first + 4}")
        assert own.sum() == pytest.approx(people["birth_year"].between(first, first + 4).sum(), rel=0.06)
    truth = people.groupby("infection_year").size()
    assert truth.between(*(by_year(found, "infections", end) for end in ("lower", "upper"))).mean() > 0.8
    diagnosed = registry.query("diagnosis_year == 2000")
    assert by_year(found, "mean_age_at_diagnosis")[2000] == pytest.approx(
        2000 - diagnosed["birth_year"].mean()
    )


def test_with_testing_given_a_steady_epidemic_is_its_closed_form(study, tmp_path):
    """Everyone tests without symptoms, so n years of 1,000 infections give 1,000 n / (n + 1) diagnoses."""
    n = np.arange(1, 26)
    study(counts=pd.DataFrame({"year": 1989 + n, "diagnoses": 1000 * n / (n + 1)}))
    given = {"from_year": 1990, "pi": 0.999999, "delta": 20.0}
    found = estimate(
        "backproject", tmp_path / "counts.csv", **{f"backproject__{k}": v for k, v in given.items()}
    )
    assert by_year(found, "infections").to_numpy() == pytest.approx(1000, rel=0.005)


def test_diagnoses_alone_get_wider_ranges_and_say_why(study):
    registry = with_wands_delays(2).registry
    widths = []
    for own in (registry, registry.drop(columns=["aids_year", "newly_acquired"])):
        found = estimate("backproject", study(STUDY, registry=own), bootstraps=40)
        widths.append(
            (by_year(found, "infections", "upper") / by_year(found, "infections", "lower")).median()
        )
    assert widths[1] > 1.15 * widths[0]
    assert said(found.warnings, "newly_acquired")
    assert said(found.warnings, "Without dates of AIDS")


def test_too_little_data_and_no_convergence_get_messages(study, monkeypatch):
    registry = with_wands_delays(3).registry
    with pytest.raises(abm.InputError, match="too little data"):
        estimate("backproject", study(STUDY, registry=registry[::200]))
    monkeypatch.setattr(smoothing, "_MOST_STEPS", 1)
    with pytest.raises(abm.InputError, match="does not converge"):
        estimate("backproject", study(STUDY, registry=registry))
