"""Each table says that in a year 1,000 people leave Hill for Coast and 500 for Plain, and so on."""

import numpy as np
import pandas as pd
import pytest

from tests.tables.reading import read, refusal, warnings_of

PLACES = ["Hill", "Coast", "Plain"]
FLOWS = pd.DataFrame([[0, 1000, 500], [3000, 0, 2100], [700, 4000, 0]], PLACES, PLACES)
LISTED = FLOWS.stack().rename_axis(["origin", "destination"]).reset_index(name="people").query("people > 0")
STAYERS = np.diag([50_000, 200_000, 100_000] - FLOWS.sum(axis=1))


def square(table, corner="", above=""):
    return above + table.rename_axis(corner).to_csv()


def parts(key, *shares):
    return pd.concat(
        LISTED.assign(**{key: label}, people=LISTED["people"] * share) for label, share in shares
    )


def with_sums(label):
    sums = LISTED.groupby("origin", as_index=False)["people"].sum()
    return pd.concat([LISTED, sums.assign(destination=label)])


READ = {
    "from and to in the corner": square(FLOWS, "From \\ To"),
    "to and from in the corner": square(FLOWS.T, "To / From"),
    "destinations down, in Spanish": square(FLOWS.T, "Provincia de destino"),
    "current residence down": square(FLOWS.T, "Current residence"),
    "a label over the columns": square(FLOWS.T, "", ",Origin,,\n"),
    "a title that says which way": square(FLOWS.T, "region", "Rows are destinations; columns are origins\n"),
    "totals all round": square(
        FLOWS.assign(Total=FLOWS.sum(axis=1)).T.assign(Total=lambda t: t.sum(axis=1)).T, "origin"
    ),
    "years say which way": square(FLOWS.T.assign(Net=[-1, 2, -1]), "", "Region in 2020,Region in 2019,,,\n"),
    "the side comes last": FLOWS.assign(origin=PLACES),
    "dashes on the diagonal": square(FLOWS.astype(str).replace("0", "-"), "origin"),
    "thousands": square(FLOWS / 1000, "origin", "Movers (000s)\n"),
    "shares with the stayers": square((FLOWS + STAYERS).div((FLOWS + STAYERS).sum(axis=1), axis=0), "origin"),
    "margins of error": "Origin,Hill,,Coast,,Plain,\n,Estimate,MOE,Estimate,MOE,Estimate,MOE\n"
    + "".join(f"{place},{',9,'.join(map(str, row))},9\n" for place, row in FLOWS.iterrows()),
    "by sex, with totals": parts("sex", ("M", 0.4), ("F", 0.6), ("T", 1)),
    "by overlapping ages": parts("age", ("0-14", 0.1), ("15-64", 0.8), ("65+", 0.1), ("15-24", 0.3)),
    "sexes across": LISTED.assign(Males=LISTED["people"] * 0.4, Females=LISTED["people"] * 0.6).drop(
        columns="people"
    ),
    "years across": LISTED.assign(**{"2018": LISTED["people"] - 9, "2019": LISTED["people"] + 9}).drop(
        columns="people"
    ),
    "financial years": parts("year", ("2017-18", 0.9), ("2018-19", 1.1)),
    "quarters": parts("period", *((f"2019-Q{n}", 0.25) for n in range(1, 5))),
    "totals with a code": with_sums("99"),
    "totals in words that are not known": with_sums("Kokku"),
    "headings in words": LISTED.set_axis(
        ["Residence 1 year ago", "Current residence", "Estimate"], axis=1
    ).assign(MOE=9),
    "marks on the diagonal": pd.concat(
        [LISTED, pd.DataFrame({"origin": PLACES, "destination": PLACES, "people": "X"})]
    ),
}


def assert_right(inputs):
    people = inputs.moves.probabilities[:3, :3] * np.array([[50_000], [200_000], [100_000]])
    assert people == pytest.approx(FLOWS.to_numpy() + STAYERS)


@pytest.mark.parametrize("name", READ)
def test_the_moves_are_right(tmp_path, name):
    assert_right(read(tmp_path, "moves", READ[name]))


@pytest.mark.parametrize(
    ("table", "options", "mended"),
    [
        (square(FLOWS.T, "region"), {}, {"across": "origin"}),
        (square(FLOWS), {}, {"across": "destination"}),
        (square(FLOWS.T, "Destination"), {"columns": {"origin": "Destination"}}, {"across": "origin"}),
        (parts("kind", ("people", 1), ("households", 0.4)), {}, {"where": {"kind": "people"}}),
        (square(FLOWS / 10_000, "origin"), {}, {"multiply_by": 10_000}),
    ],
)
def test_a_refusal_names_the_option_that_gives_the_right_moves(tmp_path, table, options, mended):
    assert next(iter(mended)) in refusal(tmp_path, "moves", table, **options)
    assert_right(read(tmp_path, "moves", table, **mended))


def test_percentages_and_longer_periods_stop_and_unstated_thousands_warn(tmp_path):
    assert "add up to 100" in refusal(
        tmp_path, "moves", square(FLOWS.div(FLOWS.sum(axis=1) / 100, axis=0), "origin")
    )
    assert "two addresses: 5" in refusal(tmp_path, "moves", square(FLOWS, "Residence five years ago"))
    assert "multiply_by = 1000" in warnings_of(read(tmp_path, "moves", square(FLOWS / 1000, "origin")))


def test_net_moves_are_not_taken_for_everyone_who_moved(tmp_path):
    assert "not net moves" in refusal(
        tmp_path, "moves", "Net migration between regions\n" + LISTED.to_csv(index=False)
    )
