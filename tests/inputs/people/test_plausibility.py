"""Tables that can be read in more than one way give the right number of people, or say that they may not."""

import pandas as pd
import pytest

import abm
from tests.inputs.extract import REGISTRY, study_with, with_dates
from tests.studies import THREE_AREAS, assert_fault, by_year, faults_of

KEYS = {
    "year": [2000, 2001],
    "state": ["North", "South"],
    "sex": ["M", "F"],
    "age_group": ["15-24", "25-49", "50+"],
}
COUNTS = (
    pd.MultiIndex.from_product(KEYS.values(), names=KEYS).to_frame(index=False).assign(count=[20, 31, 7] * 8)
)


def with_totals(key, label):
    others = [name for name in KEYS if name != key]
    return pd.concat([COUNTS, COUNTS.groupby(others, as_index=False)["count"].sum().assign(**{key: label})])


def wide(key):
    return COUNTS.pivot(
        index=[name for name in KEYS if name != key], columns=key, values="count"
    ).reset_index()


@pytest.mark.parametrize(
    "table",
    [
        *(COUNTS.rename(columns={"count": name}) for name in ("Number", "Total", "Number of new diagnoses")),
        with_totals("sex", "T"),
        with_totals("sex", ""),
        with_totals("age_group", "All ages (15+)"),
        with_totals("age_group", "15+"),
        wide("year"),
        wide("sex")
        .rename(columns={"M": "Males", "F": "Females"})
        .assign(Total=lambda t: t["Males"] + t["Females"]),
        COUNTS.assign(count=COUNTS["count"].astype(str) + "*"),
        COUNTS.to_csv(index=False) + "N = 464\n",
        COUNTS.set_axis(range(1, 25)).to_csv(sep="\t", index_label=False),
        COUNTS.loc[COUNTS.index.repeat(COUNTS["count"])]
        .drop(columns="count")
        .assign(No=range(5000, 4072, -2), born="Peru", died=0),
    ],
)
def test_the_number_of_people_is_right(study, table):
    assert by_year(abm.run(study(regions=THREE_AREAS, registry=table), replicates=1))[2004] == 464


def test_labels_in_merged_cells_belong_to_each_of_their_rows(study, tmp_path):
    COUNTS.set_index(list(KEYS)).to_excel(tmp_path / "merged.xlsx", merge_cells=True)
    results = abm.run(
        abm.load_study(study(regions=THREE_AREAS), {"diagnoses.file": tmp_path / "merged.xlsx"})
    )
    assert by_year(results, column="lower", region="South", sex="female")[2004] == 116


def test_a_margin_may_head_its_years_differently(study):
    by_sex = "Year of diagnosis,sex,count\n2000,m,230\n2000,f,2\n2001,m,2\n2001,f,230\n"
    by_age = COUNTS.groupby(["year", "age_group"], as_index=False)["count"].sum()
    results = abm.run(study('diagnoses.margins = "by_sex.csv"', registry=by_age, by_sex=by_sex))
    assert by_year(results, sex="female")[2000] == 2


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (COUNTS.rename(columns={"count": "Tapaukset"}), "looks like a table of counts"),
        (COUNTS.replace({"25-49": "20-49"}), "overlaps another age group"),
        (
            pd.concat([COUNTS.assign(indicator=name) for name in ("Diagnoses", "Deaths")]),
            "mixes Diagnoses, Deaths",
        ),
        (COUNTS.assign(age_group=[1, 2, 3] * 8), "holds codes"),
        (COUNTS.assign(year=COUNTS["year"].map({2000: "2000-01", 2001: "2001-02"})), "financial years"),
        (COUNTS.rename(columns={"age_group": "Age (current)"}), "no column 'birth_date'"),
    ],
)
def test_what_could_be_misread_stops(study, table, message):
    assert_fault(faults_of(study(regions=THREE_AREAS, registry=table)), message)


def test_rows_given_twice_and_codes_for_unknown_raise_warnings(study, tmp_path):
    assert "repeat an earlier row" in " ".join(
        abm.run(study(registry=pd.concat([COUNTS, COUNTS[:3]]))).warnings
    )
    coded = REGISTRY.assign(cd4=[999] * 30 + list(range(90)))
    assert 'codes.cd4 = { "999" = "" }' in " ".join(abm.run(study_with(tmp_path, "registry", coded)).warnings)


def test_years_first_with_two_digits_and_dates_that_mean_never(tmp_path):
    recent = REGISTRY["diagnosis_date"].dt.year > 2000
    odd = REGISTRY.assign(
        diagnosis_date=with_dates("%y/%m/%d")["diagnosis_date"], death_date=with_dates("%F")["death_date"]
    )
    odd["death_date"] = odd["death_date"].mask(odd["death_date"] == "", ["9999-12-31", "0000-00-00"] * 60)
    tables = (abm.run(study_with(tmp_path, "registry", table[recent])).table for table in (odd, REGISTRY))
    pd.testing.assert_frame_equal(*tables)


def test_a_second_sheet_of_records_is_never_passed_over(tmp_path):
    def write(path):
        with pd.ExcelWriter(path) as book:
            REGISTRY[:60].to_excel(book, sheet_name="Early", index=False)
            REGISTRY.iloc[60:, :4].to_excel(book, sheet_name="Late", index=False)

    assert_fault(faults_of(study_with(tmp_path, "registry", write, "two.xlsx")), "'Early', 'Late'")


def test_a_recent_address_does_not_put_off_the_future(study):
    registry = (
        "diagnosis_year,age,sex,area,last_area,address_date,count\n2000,30,m,A,,,50\n2000,30,m,C,A,2003,5\n"
    )
    text = 'regions.only.state = "North"\ndiagnoses.future.scale = 1'
    assert (
        by_year(abm.run(study(text, regions=THREE_AREAS, registry=registry)), "diagnoses").tolist()
        == [50] * 5
    )


def test_projections_of_population_are_not_added_together(study):
    people = "area,series,population\n" + "".join(f"{a},{s},100\n" for a in "ABC" for s in ("low", "high"))
    path = study('regions.population = "people.csv"', regions=THREE_AREAS, registry=COUNTS, people=people)
    assert_fault(faults_of(path), "mixes low, high in the column 'series'")
