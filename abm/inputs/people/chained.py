"""Multiple imputation by chained equations, with predictive mean matching within each state."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from statsmodels.imputation.mice import MICEData

from abm.inputs.people.imputation import Imputation
from abm.inputs.people.registry import Registry

_DONORS = 10
_CYCLES_BEFORE, _CYCLES_BETWEEN = 4, 2
_MOST_GROUP_TERMS = 12


class _Chain(MICEData):
    def _matrices(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Return the outcome and the predictors of one column's regression.

        Every other column predicts, so there is no formula to parse, which would take most of the time.
        """
        table, column = self.data.to_numpy(copy=True), self.data.columns.get_loc(name)
        outcome, table[:, column] = table[:, column].copy(), 1
        return outcome, table

    def perturb_params(self, vname: str) -> None:
        with warnings.catch_warnings(
            action="ignore"
        ):  # of predictors that repeat each other, which is harmless
            super().perturb_params(vname)

    def get_fitting_data(self, vname: str) -> tuple[Any, ...]:
        return *(matrix[self.ix_obs[vname]] for matrix in self._matrices(vname)), {}, {}

    def get_split_data(self, vname: str) -> tuple[Any, ...]:
        """Return the data for one regression, with the donors resampled.

        With their exact mix in every imputation, ranges would be too narrow.
        """
        (outcome, predictors), donors = self._matrices(vname), self.ix_obs[vname]
        self.k_pmm, donors = min(_DONORS, len(donors)), self.rng.choice(donors, len(donors))
        return outcome[donors], predictors[donors], predictors[self.ix_miss[vname]], {}, {}


def complete(
    plan: Imputation, registry: Registry, state: np.ndarray, n_imputations: int, seed: int
) -> Imputation:
    """Return an imputation whose blanks are filled by chained equations.

    A blank that no match can fill without contradicting its record keeps its pool from `plan`.
    """
    known = _variables(plan, registry)
    incomplete = np.flatnonzero(known[["age", "sex", "area", "cd4"]].isna().any(axis=1))
    filled = {
        name: np.full((n_imputations, len(incomplete)), np.nan) for name in ("age", "sex", "area", "cd4")
    }
    for state_code in np.unique(state[incomplete]):
        members = np.flatnonzero(state == state_code) if state_code >= 0 else np.arange(len(state))
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(3, state_code + 1)))
        table, areas = _with_areas_in_line(known.iloc[members])
        # Noise breaks ties, or else all who look alike would share the same few donors.
        table = table.dropna(axis=1, how="all").assign(noise=rng.standard_normal(len(members)))
        chain, takers = _Chain(table, "boot", rng=rng), state[incomplete] == state_code
        chain.update_all(_CYCLES_BEFORE)
        for number in range(n_imputations):
            chain.update_all(_CYCLES_BETWEEN)
            for name in filled.keys() & set(table):
                drawn = chain.data[name].to_numpy()[np.searchsorted(members, incomplete[takers])]
                filled[name][number, takers] = areas[drawn.astype(int)] if name == "area" else drawn
    return replace(
        plan, incomplete=incomplete, completed=_as_patches(filled, plan, registry, known, incomplete)
    )


def _variables(plan: Imputation, registry: Registry) -> pd.DataFrame:
    labels = registry.group_values[registry.group]
    commonest = pd.Series(labels.ravel()).value_counts().index[:_MOST_GROUP_TERMS]
    return pd.DataFrame(
        {
            "age": registry.age - registry.years_since_diagnosis,
            "sex": np.where(plan.sex >= 0, plan.sex, np.nan),
            "area": np.where(plan.area >= 0, plan.area, np.nan),
            "cd4": np.sqrt(registry.cd4),
            "year": registry.diagnosis - registry.diagnosis.mean(),
            "prevalent": registry.prevalent,
            "aids": registry.aids <= registry.entry,
            **{f"group_{label}": (labels == label).any(axis=1) for label in commonest},
        }
    ).astype(float)


def _with_areas_in_line(table: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """Return the table with each area as a rank, and the areas' order.

    Matching needs a number, so areas are ranked along the direction in which their people differ most.
    """
    others = table.drop(columns="area")
    by_area = ((others - others.mean()) / others.std().replace(0, 1)).fillna(0).groupby(table["area"])
    if not by_area.ngroups:
        return table, np.empty(0)
    means = by_area.mean()
    direction = np.linalg.svd(means.mul(np.sqrt(by_area.size()), axis=0), full_matrices=False)[2][0]
    ranked = (
        (means @ (direction * np.sign(direction[abs(direction).argmax()]))).sort_values(kind="stable").index
    )
    return table.assign(area=table["area"].map(pd.Series(range(len(ranked)), ranked))), ranked.to_numpy()


def _as_patches(
    filled: dict[str, np.ndarray],
    plan: Imputation,
    registry: Registry,
    known: pd.DataFrame,
    incomplete: np.ndarray,
) -> dict[str, np.ndarray]:
    aged = known["age"].dropna().drop_duplicates().sort_values()
    age_donor = aged.index.to_numpy()[
        np.searchsorted(aged, np.nan_to_num(filled["age"])).clip(max=len(aged) - 1)
    ]
    place, area = registry.place[incomplete], filled["area"]
    for number, takers in pd.Series(place).groupby(place).indices.items():
        allowed = registry.places[number]  # a split postcode's own ratios say more than a match
        fits = np.isin(area[:, takers], allowed.areas) & (allowed.ratios is None)
        area[:, takers] = np.where(fits, area[:, takers], np.nan)
    drawn = {
        "age_donor": (np.where(np.isnan(filled["age"]), np.nan, age_donor), plan.age_donor),
        "sex": (filled["sex"], plan.sex),
        "area": (area, plan.area),
        "cd4": (np.round(filled["cd4"] ** 2), np.nan_to_num(registry.cd4, nan=-1)),
    }
    return {
        field: np.where((planned[incomplete] < 0) & ~np.isnan(match), match, planned[incomplete]).astype(
            np.int32
        )
        for field, (match, planned) in drawn.items()
    }
