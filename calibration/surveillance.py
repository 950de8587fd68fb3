"""Print our estimates beside the official ones. Run: `python -m calibration.surveillance`."""

import warnings
from pathlib import Path

import pandas as pd
from scipy.special import kl_div

import abm
from calibration.australia import official

AUSTRALIA = Path(__file__).with_name("australia-cascade.toml")
_YEARS = [1985, 1990, 2000, 2010, 2015, 2020, 2022]
_ECDC_COLUMNS = {  # the tool's expected counts, for the series in the likelihood
    "aids": "N_AIDS_M",
    "hiv_aids": "N_HIVAIDS_Obs_M",
    **{f"cd4_{least}": f"N_CD4_{number}_Obs_M" for number, least in enumerate((500, 350, 200, 0), 1)},
}


def of(estimates: abm.Estimates, indicator: str) -> pd.DataFrame:
    rows = estimates.table[(estimates.table["indicator"] == indicator) & (estimates.table["group"] == "all")]
    return rows.set_index("year")[["value", "lower", "upper"]]


def largest_miss(ours: pd.Series, theirs: pd.Series, since: int) -> str:
    return f"{(ours / theirs - 1).loc[since:].abs().max():.2%}"


def ecdc() -> None:
    for name in ("Test_1", "Test_2", "Test_3"):
        found = abm.backcalc(official.path(f"../ecdc/{name}.zip"))
        theirs = official.read(f"../ecdc/{name}_Windows_results.csv").set_index("year")
        last_year = theirs.index.max()
        fitted = found.fit[(found.fit["use"] == "fitted") & found.fit["indicator"].isin(list(_ECDC_COLUMNS))]
        expected = [theirs.at[row.year, _ECDC_COLUMNS[row.indicator]] for row in fitted.itertuples()]
        deviances = (
            2 * kl_div(fitted["observed"], counts).sum() for counts in (fitted["expected"], expected)
        )
        print(name, "Poisson deviance, ours and the tool's:", *(f"{deviance:.1f}" for deviance in deviances))
        for indicator, column in {
            "infections": "N_Inf_M",
            "undiagnosed": "N_Und",
            "years_to_diagnosis": "t_diag",
        }.items():
            ours = of(found, indicator)["value"]
            print(
                name,
                indicator,
                f"{ours[last_year]:.2f}",
                f"{theirs[column][last_year]:.2f}",
                largest_miss(ours, theirs[column], 2002),
            )


def australia() -> None:
    found, stages = abm.cascade(AUSTRALIA), official.read("kirby/HIVcascadeEstimates-2022.csv")
    theirs = official.read("kirby/pldhiv-2022-all.csv").set_index("year")["pldhiv"]
    print(
        "Diagnosed, the largest miss from 1985:", largest_miss(of(found, "diagnosed")["value"], theirs, 1985)
    )
    print(
        found.table.query("year == 2022").round(3).to_string(),
        stages.query("year == 2022").round().to_string(),
        sep="\n",
    )
    theirs = official.read("kirby/All_ECDC_exclude.csv").set_index("year")
    calculated, projected = abm.backcalc(AUSTRALIA), abm.backproject(AUSTRALIA)
    tables = {
        "undiagnosed": of(calculated, "undiagnosed").assign(theirs=theirs["N_Und"]),
        "infections, back-calculated": of(calculated, "infections").assign(theirs=theirs["N_Inf_M"]),
        "infections, back-projected": of(projected, "infections"),
    }
    for name, table in tables.items():
        print(
            f"\n{name}, with a sum of {table['value'].sum():,.0f}:\n{table.loc[_YEARS].round().T.to_string()}"
        )
    print(*projected.warnings, f"Their infections add up to {theirs['N_Inf_M'].sum():,.0f}.", sep="\n")


if __name__ == "__main__":
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        ecdc()
        australia()
