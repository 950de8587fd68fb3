"""The districts' model beside a run of the R package naomi 2.10.22, stage by stage, on synthetic counts.

Run: `python -m calibration.districts`. It needs $PLHIV_DATA, and takes about three minutes.
"""

import os
import warnings
import zipfile
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import logit

import abm
from abm.faults import Findings
from abm.inputs.districts.loading import scaled_population
from abm.inputs.loader import InputLoader
from abm.jobs.districts.fitting import fit_districts
from abm.jobs.districts.indicators import as_naomis, indicators_at
from abm.parallel.executor import Executor
from abm.parallel.local import LocalWorkers
from abm.small_area.cells import FIRST_AGE, N_AGE_GROUPS, N_CELLS, OLDEST, OPEN, age_code, quarter_code
from abm.small_area.counts import calibrated, draws_by_time
from abm.small_area.effects import Variation
from abm.small_area.likelihood import RECENCY_DAYS, RECENCY_SD_DAYS
from abm.small_area.national import SpectrumExtract

STUDY = Path(__file__).with_name("malawi-districts.toml")
KEYS = ["area_id", "sex", "age_group", "calendar_quarter", "indicator"]
WIDE_AGES = ["Y000_014", "Y015_049", "Y015_064", "Y015_999", "Y000_999"]
# The figures whose draws are compared, each with its ages.
DRAWN = {
    "prevalence": "Y015_049",
    "incidence": "Y015_049",
    "art_coverage": "Y000_999",
    "plhiv": "Y000_999",
    "art_current": "Y000_999",
}
# Our name for each of the reference's fixed effects, in order, and for its others.
_BETAS = [
    *(
        "prevalence",
        "prevalence_of_women",
        "coverage",
        "coverage_of_women",
        "incidence",
        "incidence_of_women",
    ),
    *(
        "coverage_change",
        "coverage_change_of_children",
        "anc_clients",
        "anc_prevalence",
        "anc_prevalence_change",
    ),
    *("anc_coverage", "anc_coverage_change"),
]
_BY_DISTRICT = {
    "u_x": 0,
    "u_xs": 1,
    "v_x": 2,
    "v_xs": 3,
    "l_x": 4,
    "v_xt": 6,
    "v_xat": 7,
    "k_x": 8,
    "c_x": 9,
    "c_xt": 10,
    "d_x": 11,
    "d_xt": 12,
}
_NAMES = {f"{_BETAS[n]}_by_district": name for name, n in _BY_DISTRICT.items()}
_NAMES |= {f"{_BETAS[n]}_by_age": name for n, name in enumerate(("u_a", "u_as", "v_a", "v_as"))}
_NAMES |= {"coverage_of_children_by_district": "v_xa", "attraction": "g_j", "attraction_change": "g_jt"}
_IN_CELLS = {
    "population": "population",
    "spec_prev": "prevalence",
    "spec_incid": "incidence",
    "spec_artcov": "art_coverage",
}
_IN_CELLS |= {
    "spec_unaware_untreated_prop": "unaware_of_untreated",
    "asfr": "fertility",
    "frr_plhiv": "fertility_with_hiv",
    "frr_already_art": "fertility_on_art",
}


def _cell(sex: pd.Series, ages: pd.Series) -> np.ndarray:
    return ((sex == "female") * N_AGE_GROUPS + ages.str[1:4].astype(int) // 5).to_numpy()


def largest_gaps(ours: pd.Series, theirs: pd.Series, least: float = 0) -> pd.Series:
    """Return the largest relative gap of each indicator, in the rows that the reference has."""
    return ((ours[theirs.index] - theirs).abs() / theirs.clip(lower=least)).groupby("indicator").max()


class Reference:
    """The demonstration, with the reference's own extract of Spectrum in place of ours."""

    def __init__(self) -> None:
        self.folder, self.study = Path(os.environ["PLHIV_DATA"], "naomi/reference"), abm.load_study(STUDY)
        districts = (loader := InputLoader(self.study)).districts
        assert districts
        assert self.study.districts
        self.settings, self.areas = self.study.districts, districts.areas
        model = replace(districts.model, extracts=[self._extract()])
        self.model = replace(
            model, population=scaled_population(model, districts.population, self.settings, loader)
        )
        self.districts = replace(districts, model=self.model)
        self.parameters = (
            pd.read_csv(self.folder / "parameters.csv", keep_default_na=False)
            .set_index(["name", "index"])["value"]
            .sort_index()
        )

    def _extract(self) -> SpectrumExtract:
        rows = pd.read_csv(self.folder / "spectrum_extract.csv.gz").sort_values(
            ["year", "sex", "age"], ascending=[True, False, True]
        )
        births = rows["asfr"] * rows["totpop"]
        births = [births, births * rows["pregprev"], births * rows["pregprev"] * rows["pregartcov"]]
        counts = [
            *(rows[name] for name in ("totpop", "hivpop", "artpop", "artpop_dec31", "infections", "unaware")),
            *(one.fillna(0) for one in births),
        ]
        return SpectrumExtract(
            range(2013, 2029), True, *(one.to_numpy().reshape(-1, 2, OLDEST + 1) for one in counts)
        )

    @cached_property
    def vector(self) -> np.ndarray:
        """The reference's effects at their mode, in our order."""
        parts = []
        for effect in self.model.layout.effects[:-1]:
            if effect.variation is Variation.NONE:
                parts.append([self.parameters["beta", str(_BETAS.index(effect.name))]])
            else:
                labels = (
                    self.areas.districts.index
                    if effect.is_by_district
                    else [age_code(age, age + 4) for age in effect.ages]
                )
                parts.append(self.parameters[_NAMES[effect.name]][labels])
        return np.r_[
            np.concatenate(parts), (self.parameters["Omega_days", ""] - RECENCY_DAYS) / RECENCY_SD_DAYS
        ]

    @cached_property
    def natural(self) -> np.ndarray:
        """The reference's spreads, spatial shares and correlations, in our order."""
        pairs = zip(self.model.priors.owners, self.model.priors.is_spread, strict=True)
        return np.array(
            [
                self.parameters["sigma" if is_spread else "phi", _NAMES[effect.name]]
                for effect, is_spread in pairs
            ]
        )

    @cached_property
    def uncalibrated(self) -> pd.DataFrame:
        return pd.read_csv(self.folder / "indicators_uncalibrated.csv.gz").set_index(KEYS)

    @cached_property
    def calibrated(self) -> pd.DataFrame:
        with (
            zipfile.ZipFile(self.folder / "naomi_output.zip") as archive,
            archive.open("indicators.csv") as file,
        ):
            return pd.read_csv(file).set_index(KEYS)

    def indicators(self, counts_by_time: list[dict[str, np.ndarray]]) -> pd.DataFrame:
        rows = pd.concat(
            [
                indicators_at(counts, self.model, self.areas, time)
                for time, counts in enumerate(counts_by_time)
            ]
        )
        return as_naomis(rows, self.model, self.areas).astype(dict.fromkeys(KEYS, str)).set_index(KEYS)

    def gap_in_cells(self) -> float:
        rows, inputs = pd.read_csv(self.folder / "cells.csv.gz"), self.model.inputs
        at = self.areas.district_of(rows["area_id"]), slice(None), _cell(rows["sex"], rows["age_group"])
        gaps = [
            abs(getattr(inputs, ours)[at] - theirs) / theirs.clip(1e-12)
            for name, ours in _IN_CELLS.items()
            for theirs in [rows.filter(regex=f"^{name}_t.$").to_numpy()]
        ]
        offsets = (
            np.c_[inputs.prevalence_offset[at[::2]], inputs.coverage_offset[at][:, 0]]
            - rows.filter(like="_offset").to_numpy()
        )
        is_used = np.c_[
            FIRST_AGE[at[2]] >= 15, np.ones(len(rows))
        ]  # children's prevalence follows their mothers'
        return float(max(np.max(gaps), abs(offsets * is_used).max()))

    def gap_in_matrices(self) -> float:
        rows, theirs = (
            pd.read_csv(self.folder / "projection_matrices.csv"),
            np.zeros((2, 3, N_CELLS, N_CELLS)),
        )
        at = (
            1 * (rows["matrix"] == "inc"),
            rows["step"].str[1].astype(int) - 1,
            _cell(rows["to_sex"], rows["to_age"]),
            _cell(rows["from_sex"], rows["from_age"]),
        )
        np.add.at(theirs, at, rows["value"])
        return float(abs(theirs - [self.model.inputs.carried[0], self.model.inputs.infected[0]]).max())

    def gaps_in_modes(self, vector: np.ndarray) -> pd.Series:
        ours = self.indicators([draws.counts for draws in draws_by_time(self.model, vector[None])])
        return largest_gaps(
            ours["mode"],
            self.uncalibrated.query(
                "age_group in @WIDE_AGES and (sex == 'both' or indicator.str.startswith('anc'))"
            )["mode"],
        )

    def gaps_in_calibration(self) -> pd.Series:
        """Return those of calibrating the reference's own means of the cells."""
        cells = [
            ("male" if n < N_AGE_GROUPS else "female", age_code(age, age + 4 if age < OLDEST else OPEN))
            for n, age in enumerate(FIRST_AGE)
        ]
        means, by_time = self.uncalibrated["mean"].sort_index(), []
        for time, draws in zip(range(3), draws_by_time(self.model, self.vector[None]), strict=False):
            counts = draws.counts
            for name in counts.keys() & set(means.index.unique("indicator")) - {"anc_clients"}:
                keys = [
                    (area, *cell, quarter_code(self.model.times[time]), name)
                    for area in self.areas.districts.index
                    for cell in cells
                ]
                counts[name] = means[keys].to_numpy().reshape(1, -1, N_CELLS)
            counts["unaware_plhiv_num"] = (
                counts["plhiv"] - counts["art_current_residents"]
            ) * self.model.inputs.unaware_of_untreated[:, time]
            (national,) = self.model.national
            totals = national.living, national.on_art, national.infections, national.unaware
            targets = dict(
                zip(
                    ("plhiv", "art_current_residents", "infections", "unaware_plhiv_num"),
                    (own[time, None] for own in totals),
                    strict=True,
                )
            )
            by_time.append(calibrated(counts, targets, self.model.region_of_district, "sex_age_group"))
        ours = self.indicators(by_time)["mean"].drop(["Y000_000", "Y001_004"], level="age_group")  # not cells
        theirs = self.calibrated.query(
            "indicator in ['plhiv', 'art_current_residents', 'art_current', 'infections', "
            "'unaware_plhiv_num']"
        )["mean"]
        return largest_gaps(ours, theirs[theirs.index.isin(ours.index)], least=1)

    def gaps_at_their_hyperparameters(self) -> tuple[float, float]:
        """Return the largest gap of our mode from theirs, and our steepest slope."""
        from abm.small_area.laplace import Laplace

        priors = self.model.priors
        is_spatial = np.array([effect.variation is Variation.SPATIAL for effect in priors.owners])
        others = self.natural.clip(max=1 - 1e-9)
        free = np.where(
            priors.is_spread,
            np.log(self.natural),
            np.where(is_spatial, logit(others), 2 * np.arctanh(others)),
        )
        fit = Laplace(self.model).at(np.r_[free, self.vector[-1]])
        return float(abs(fit.mode - self.vector).max()), float(abs(fit.slopes).max())

    def of_districts(self, table: pd.DataFrame) -> pd.DataFrame:
        """Return the rows of DRAWN, for the districts at the survey and now."""
        quarters = list(map(quarter_code, self.model.times[:2]))
        return table.loc[
            [
                (area, "both", ages, quarter, name)
                for name, ages in DRAWN.items()
                for quarter in quarters
                for area in self.areas.districts.index
            ]
        ]

    def whole_fit(self) -> dict[str, pd.Series | float]:
        fit = fit_districts(self.districts, self.study, Executor(LocalWorkers(1)), Findings())
        natural, is_spread = (
            fit.parameters.query("of in ['sigma', 'phi']")["mode"].to_numpy(),
            self.model.priors.is_spread,
        )
        ours = self.of_districts(
            self.indicators([draws.counts for draws in draws_by_time(self.model, fit.vectors)])
        )
        theirs, truth = (
            self.of_districts(self.uncalibrated),
            self.of_districts(pd.read_csv(self.folder / "true_indicators.csv").set_index(KEYS))["value"],
        )
        widths = (ours["upper"] - ours["lower"]) / (theirs["upper"] - theirs["lower"])
        return {
            "Each sigma, relative": abs(natural / self.natural - 1)[is_spread].max(),
            "Each phi": abs(natural - self.natural)[~is_spread].max(),
            "Modes, relative": self.gaps_in_modes(fit.vectors[0]),
            "Means, in standard errors": ((ours["mean"] - theirs["mean"]).abs() / theirs["se"])
            .groupby("indicator")
            .max(),
            "Widths, relative": (widths - 1).abs().groupby("indicator").max(),
            "Median ratio of widths": widths.groupby("indicator").median(),
            "Ranges that hold the truth, of 64": truth.between(ours["lower"], ours["upper"])
            .groupby("indicator")
            .sum(),
        }


def from_the_pjnz(reference: Reference, n_replicates: int) -> dict[str, pd.Series | float]:
    """Return the command's largest gaps from the reference, and its agents' from the estimates."""
    estimates = abm.districts(reference.study)
    ours = estimates.indicators.astype(dict.fromkeys(KEYS, str)).set_index(KEYS)["mean"]
    theirs = reference.calibrated.query(
        "area_level == 4 and sex == 'both' and age_group in ['Y015_049', 'Y000_999']"
    )["mean"]
    agents, keys = (
        abm.run(reference.study, replicates=n_replicates),
        {"level": reference.areas.level_names[4], "year": 2020},
    )
    first_year = {
        name: agents.select(name, **keys).set_index("region")["mean"]
        / estimates.select(name, **keys).set_index("region")["value"]
        - 1
        for name in ("living_with_hiv", "on_art")
    }
    national = abm.spectrum(reference.study).select("living_with_hiv", year=2030)["value"].item()
    return {
        "From the PJNZ file, calibrated means": largest_gaps(ours, theirs),
        "Agents by district in 2020": pd.DataFrame(first_year).abs().max(),
        "All agents in 2030": agents.select("living_with_hiv", year=2030)["mean"].item() / national - 1,
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    demo = Reference()
    found = {
        "Cells": demo.gap_in_cells(),
        "Matrices": demo.gap_in_matrices(),
        "Modes at their effects, relative": demo.gaps_in_modes(demo.vector),
        "Calibration, relative": demo.gaps_in_calibration(),
        "Effects and slopes at their hyperparameters": demo.gaps_at_their_hyperparameters(),
    }
    for title, gaps in (found | demo.whole_fit() | from_the_pjnz(demo, 200)).items():
        print(f"{title}: {gaps.map('{:.3g}'.format).to_dict() if isinstance(gaps, pd.Series) else gaps}")
