"""The estimates beside the ECDC tool's own results, and the Kirby Institute's."""

import re
from pathlib import Path

import pandas as pd
import pytest

from tests.jobs.surveillance.helpers import by_year, estimate, said

AUSTRALIA = Path(__file__).parents[2] / "calibration" / "australia-cascade.toml"
ECDC_COLUMNS = {
    "infections": "N_Inf_M",
    "undiagnosed": "N_Und",
    "undiagnosed:cd4_200": "N_Und_CD4_3_M",
    "years_to_diagnosis": "t_diag",
    "years_to_diagnosis:median": "t_diag_p50",
    "years_since_infection": "D_Avg_Time",
}


@pytest.mark.parametrize(("name", "deviance"), [("Test_2", 256.5), ("Test_3", 83.3)])
def test_the_ecdc_test_sets(official_data, name, deviance):
    found = estimate("backcalc", official_data / "ecdc" / f"{name}.zip")
    theirs = pd.read_csv(official_data / "ecdc" / f"{name}_Windows_results.csv").set_index("year").loc[2002:]
    for indicator, column in ECDC_COLUMNS.items():
        assert by_year(found, indicator).loc[2002:].to_numpy() == pytest.approx(theirs[column], rel=0.01), (
            indicator
        )
    assert float(re.search(r"deviance ([\d.]+)", " ".join(found.notes))[1]) == deviance
    assert by_year(found, "living_with_hiv")[2018] == pytest.approx(theirs["N_Alive"][2018], rel=0.002)
    assert said(found.warnings, "more deaths than diagnoses") == (name == "Test_3")


def test_the_australian_cascade(official_data):
    found, kirby = estimate("cascade", AUSTRALIA), official_data / "australia" / "kirby"
    for column, file in (("value", "all"), ("lower", "min"), ("upper", "max")):
        theirs = pd.read_csv(kirby / f"pldhiv-2022-{file}.csv").set_index("year")["pldhiv"].loc[1985:]
        assert by_year(found, "diagnosed", column).loc[1985:].to_numpy() == pytest.approx(theirs, rel=0.005)
    stages = (
        pd.read_csv(kirby / "HIVcascadeEstimates-2022.csv").query("year == 2022").set_index("stage")["value"]
    )
    stages = stages.rename({"infected": "living_with_hiv", "pldhiv": "diagnosed", "numART": "treated"})
    stages["undiagnosed"] = stages["living_with_hiv"] - stages["diagnosed"]
    assert {name: by_year(found, name)[2022] for name in stages.index} == pytest.approx(
        stages.to_dict(), rel=0.01
    )


def test_back_calculation_of_the_australian_counts(official_data):
    undiagnosed = by_year(estimate("backcalc", AUSTRALIA), "undiagnosed")
    assert undiagnosed[[2010, 2015]].tolist() == pytest.approx([2720, 2843], rel=0.15)
