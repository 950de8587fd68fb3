"""Tables of people: counts are never taken for records, nor ages and dates for what they are not."""

import numpy as np
import pandas as pd
import pytest

from tests.tables.reading import read, refusal, warnings_of

KEYS = {"year": [2020, 2021, 2022], "sex": ["male", "female"], "age_group": ["15-24", "25-49", "50+"]}
COUNTS = pd.MultiIndex.from_product(KEYS.values(), names=KEYS).to_frame(index=False)
COUNTS["count"] = [31, 80, 22, 9, 41, 6, 28, 77, 25, 12, 38, 4, 35, 71, 19, 7, 44, 8]
RNG = np.random.default_rng(4)
RECORDS = pd.DataFrame(
    {"year": RNG.integers(2020, 2023, 80), "sex": RNG.choice(["M", "F"], 80), "age": RNG.integers(17, 66, 80)}
)


def diagnoses(folder, table, **options):
    return read(folder, "diagnoses", table, regions=None, **options)


def wide(*keys):
    return COUNTS.pivot(index=[key for key in KEYS if key not in keys], columns=list(keys), values="count")


def titled(title, table):
    return f"{title}\n{table.to_csv(index=False)}"


def running(table):
    return table.assign(count=table.groupby(["sex", "age_group"])["count"].cumsum())


def split(key, labels):
    half = COUNTS["count"] // 3
    return pd.concat(
        [
            COUNTS.assign(**{key: labels[0]}, count=half),
            COUNTS.assign(**{key: labels[1]}, count=COUNTS["count"] - half),
        ]
    )


BY_SEX_AND_AGE = wide("sex", "age_group")
COUNTED = {
    "ages across, with a total": wide("age_group").assign(Total=lambda t: t.sum(axis=1)).reset_index(),
    "ages in French": (
        wide("age_group").set_axis(["15 à 24 ans", "25 à 49 ans", "50 ans et plus"], axis=1).reset_index()
    ),
    "two rows of headings": (
        "Year,Male,,,Female,,\n,15-24,25-49,50+,15-24,25-49,50+\n" + BY_SEX_AND_AGE.to_csv(header=False)
    ),
    "sex and age in a heading": (
        BY_SEX_AND_AGE.set_axis([f"{s}s {a}" for s, a in BY_SEX_AND_AGE], axis=1).reset_index()
    ),
    "counts and rates across": (
        wide("year").add_prefix("Cases ").join(wide("year").add_prefix("Rate ") / 7).reset_index()
    ),
    "row numbers beside years": wide("year").reset_index().assign(No=range(1, 7)),
    "all different, headed value": COUNTS.rename(columns={"count": "value"}).assign(No=range(1, 19)),
    "in Portuguese": (
        COUNTS.replace({"male": "Masculino", "female": "Feminino"}).set_axis(
            ["Ano", "Sexo", "Faixa etária", "Casos"], axis=1
        )
    ),
    "H and M": COUNTS.replace({"male": "H", "female": "M"}),
    "other counts beside": COUNTS.assign(
        AIDS=COUNTS["count"] // 4, Died=COUNTS["count"] // 5, Population=9000
    ),
    "cumulative by its title": titled("Casos acumulados", running(COUNTS)),
    "cumulative by its heading": running(COUNTS).rename(columns={"count": "Cumulative diagnoses"}),
    "new beside cumulative": titled(
        "New and cumulative diagnoses", COUNTS.assign(cumulative=running(COUNTS)["count"])
    ),
    "thousands": titled("Diagnoses (thousands)", COUNTS.assign(count=COUNTS["count"] / 1000)),
    "rates among the counts": pd.concat(
        [COUNTS.assign(unit="Number"), COUNTS.assign(unit="Rate per 100,000", count=1.5)]
    ),
    "quarters": split("quarter", ["Q1", "Q3"]),
    "exposures and their total": pd.concat([split("via", ["a", "b"]), COUNTS.assign(via="Kaikki")]),
    "a measure that is not known": BY_SEX_AND_AGE.set_axis(
        [f"Tested reactive {a}, {s}" for s, a in BY_SEX_AND_AGE], axis=1
    ).reset_index(),
    "ends of age groups": (
        COUNTS.assign(age_from=[15, 25, 50] * 6, age_to=[24, 49, None] * 6).drop(columns="age_group")
    ),
}


@pytest.mark.parametrize("name", COUNTED)
def test_counts_are_right(tmp_path, name):
    found, clean = (diagnoses(tmp_path, table).registry for table in (COUNTED[name], COUNTS))
    for field in ("entry", "sex", "age"):
        assert np.array_equal(np.sort(getattr(found, field)), np.sort(getattr(clean, field)))
    assert np.sum(found.sex == 1) == 169


SINGLE_AGES = pd.MultiIndex.from_product(
    [[2020], ["m", "f"], range(20, 50)], names=["year", "sex", "age"]
).to_frame(index=False)


@pytest.mark.parametrize(
    ("table", "options", "n_people"),
    [
        (
            COUNTS.rename(columns={"count": "idadi"}).assign(id=range(18)),
            {"columns": {"count": "idadi"}},
            557,
        ),
        (SINGLE_AGES.assign(idadi=range(3, 123, 2)), {"columns": {"count": "idadi"}}, 3720),
        (titled("HIV deaths", COUNTS), {"measure": "new"}, 557),
        (COUNTS.rename(columns={"count": "People living with HIV"}), {"measure": "new"}, 557),
        (COUNTS.assign(Indicator="Rate per 100,000"), {"multiply_by": 1}, 557),
        (split("bound", ["low", "high"]), {"where": {"bound": "low"}}, 178),
        (
            pd.concat([split("Group", "ab").assign(By="x"), split("Group", "cd").assign(By="y")]),
            {"where": {"By": "x"}},
            557,
        ),
        (RECORDS.assign(hiv_result=["Positive", "Negative"] * 40), {"where": {"hiv_result": "Positive"}}, 40),
        (RECORDS.assign(sex=[0, 1] * 40), {"codes": {"sex": {"0": "male", "1": "female"}}}, 80),
    ],
)
def test_a_refusal_names_the_option_that_gives_the_right_people(tmp_path, table, options, n_people):
    assert next(iter(options)) in refusal(tmp_path, "diagnoses", table, regions=None)
    assert len(diagnoses(tmp_path, table, **options).registry) == n_people


def test_sixty_different_totals_are_not_row_numbers(tmp_path):
    assert len(diagnoses(tmp_path, SINGLE_AGES.assign(total=RNG.permutation(60) + 400)).registry) == 25_770


def test_a_code_for_one_sex_never_makes_everyone_that_sex(tmp_path):
    table = RECORDS.assign(sex=[0, 1] * 40)
    assert "everyone would be male" in refusal(
        tmp_path, "diagnoses", table, regions=None, codes={"sex": {"0": "male"}}
    )
    explained = table.rename(columns={"sex": "Sex (1=female, 0=male)"})[:-1]
    assert np.bincount(diagnoses(tmp_path, explained).registry.sex).tolist() == [40, 39]


def test_an_extract_with_thirty_unused_columns_just_runs(tmp_path):
    rng = np.random.default_rng(1)
    extra = {
        **{f"vl_{year}": rng.integers(0, 9000, 80) for year in range(2015, 2023)},
        **{f"partners_{sex}": rng.integers(0, 9, 80) for sex in ("male", "female")},
        **{f"q{n}": rng.integers(1, 5, 80) for n in range(12)},
        "unit": rng.choice(["Ward 3", "Clinic"], 80),
        "age_at_art_months": rng.integers(200, 700, 80),
        "Weight (kg)": rng.integers(50, 99, 80),
        "birth_month": rng.choice(["Jan", "May"], 80),
        "indicator_disease": rng.choice(["TB", "PCP", ""], 80),
        "total_visits": rng.integers(1, 30, 80),
        "Cost (thousands)": rng.random(80),
        "notes": "Total hip replacement",
    }
    for kind in ("diagnoses", "living"):
        table = RECORDS if kind == "diagnoses" else RECORDS.drop(columns="year")
        found, clean = (read(tmp_path, kind, one, regions=None) for one in (table.assign(**extra), table))
        assert np.array_equal(found.registry.age, clean.registry.age)
        assert found.findings.warnings == clean.findings.warnings


INFANT = np.arange(80) < 8
AGES = np.where(INFANT, 0, RECORDS["age"])
IN_MONTHS = np.where(INFANT, 7, RECORDS["age"])


@pytest.mark.parametrize(
    ("table", "options"),
    [
        (RECORDS.assign(age=AGES * 12 + 5).rename(columns={"age": "edad_meses"}), {}),
        (RECORDS.assign(age=AGES * 365 + 99).rename(columns={"age": "Age at diagnosis (days)"}), {}),
        (RECORDS.assign(age=np.where(INFANT, "7 months", AGES)), {}),
        (RECORDS.assign(age=np.where(INFANT, "", AGES), infant_days=np.where(INFANT, "200", "")), {}),
        (RECORDS.assign(age=[f"{age}y 7m" for age in AGES]), {}),
        (RECORDS.assign(age=np.where(INFANT, "", AGES), age_in_weeks=np.where(INFANT, "30", "")), {}),
        (RECORDS.assign(age=IN_MONTHS, einheit=np.where(INFANT, "Monate", "Jahre")), {}),
        (RECORDS.assign(age=IN_MONTHS, AgeUnit=np.where(INFANT, "M", "Y")), {}),
        (
            RECORDS.assign(age=IN_MONTHS, tp_idade=np.where(INFANT, 3, 4)),
            {"columns": {"age_unit": "tp_idade"}, "codes": {"age_unit": {"3": "months", "4": "years"}}},
        ),
    ],
)
def test_ages_in_other_units(tmp_path, table, options):
    if options:
        assert 'age_unit = "tp_idade"' in refusal(tmp_path, "diagnoses", table, regions=None)
    found, clean = diagnoses(tmp_path, table, **options), diagnoses(tmp_path, RECORDS.assign(age=AGES))
    assert np.array_equal(found.registry.age, clean.registry.age)


def test_a_lone_heap_of_ages_is_unknown_unless_the_study_says_that_it_is_real(tmp_path):
    heaped = RECORDS.assign(age=np.where(INFANT, 98, AGES))
    born = RECORDS.assign(birth_year=np.where(INFANT, 1900, RECORDS["year"] - AGES)).drop(columns="age")
    for table in (heaped, born):
        found = diagnoses(tmp_path, table)
        assert np.isnan(found.registry.age).sum() == 8
        assert "read as unknown" in warnings_of(found)
    assert np.sum(diagnoses(tmp_path, heaped, codes={"age": {"98": "98"}}).registry.age >= 98) == 8


def test_those_living_are_counted_at_the_last_date_and_aged_from_their_diagnosis(tmp_path):
    quarters = (
        "date,sex,age_group,count\n2019-03-31,m,20-39,90\n2019-12-31,m,20-39,97\n2020-03-31,m,20-39,99\n"
    )
    assert len(read(tmp_path, "living", quarters, regions=None).registry) == 97
    aged = read(tmp_path, "living", "diagnosis_date,sex,age_at_diagnosis\n2009-12-01,m,30\n", regions=None)
    assert aged.registry.age.tolist() == [41]


@pytest.mark.parametrize(
    ("text", "time"),
    [
        *(
            (text, 2021.5)
            for text in ("2021....", "2021-XX-XX", "??/??/2021", "20219999", "UN-UNK-2021", "2021----")
        ),
        *(
            (text, 2021.62)
            for text in ("202108..", "2021-08-UK", "UN-AUG-2021", "2021-Q3", "2021W33", "août 2021")
        ),
        ("15 de agosto de 2021", 2021.62),
    ],
)
def test_dates_with_parts_that_are_not_known(tmp_path, text, time):
    found = diagnoses(tmp_path, f"diagnosis_date,age,sex\n{text},30,m\n")
    assert found.registry.entry[0] == pytest.approx(time, abs=0.005)


@pytest.mark.parametrize("last_year", [2022, 2060])
def test_the_order_of_a_date_does_not_depend_on_today_or_on_how_far_the_study_runs(tmp_path, last_year):
    dates = pd.date_range("2020-01-01", "2022-12-01", freq="9D")
    for spelling in ("%y/%m/%d", "%d/%m/%y"):
        table = pd.DataFrame({"diagnosis_date": dates.strftime(spelling), "age": 30, "sex": "m"})
        found = diagnoses(tmp_path, table, settings={"run.years": [2020, last_year]})
        assert found.registry.entry_year.tolist() == dates.year.tolist()


def test_a_contradiction_shows_both_dates_and_blames_the_one_in_the_future(tmp_path):
    table = (
        "diagnosis_date,birth_year,death_date,sex\n"
        "2020-02-01,1980,,m\n"
        "2120-02-01,1980,2021-03-04,m\n"
        "2021-05-06,1980,2020-07-08,m\n"
    )
    future, before = refusal(tmp_path, "diagnoses", table, regions=None).splitlines()
    assert "row 3, column 'diagnosis_date': '2120-02-01' seems to be in the future" in future
    assert "'2021-03-04'" in future
    assert "'2020-07-08' is before that row's diagnosis, '2021-05-06'" in before


def test_a_cd4_interval_is_imputed_as_the_exact_counts_within_it_lie(tmp_path):
    table = (
        "year,age,sex,cd4,count\n"
        "2020,30,m,100,300\n"
        "2020,30,m,300,700\n"
        "2020,30,m,900,50\n"
        "2021,30,m,<350,1000\n"
    )
    inputs = diagnoses(tmp_path, table)
    imputed = inputs.registry.cd4[inputs.registry.entry_year == 2021]
    assert imputed.max() < 350
    assert np.mean(imputed < 200) == pytest.approx(0.3, abs=0.005)
    assert inputs.quality.set_index("year").loc[2021, ["late", "advanced"]].tolist() == pytest.approx(
        [1000, 300], abs=3
    )
    alone = diagnoses(tmp_path, "year,age,sex,cd4,count\n2020,30,m,<350,100\n")
    assert 0.3 < np.mean(alone.registry.cd4 < 200) < 0.7
    assert "assumed distribution" in warnings_of(alone)


def test_a_group_that_happens_to_be_half_of_everyone_is_still_counted(tmp_path):
    table = pd.DataFrame(
        {"year": 2020, "sex": "m", "age": 30, "exposure": list("abcde"), "count": [500, 300, 100, 60, 40]}
    )
    assert len(diagnoses(tmp_path, table).registry) == 1000
    exact = table.assign(count=[503, 301, 102, 60, 40])
    assert 'add_over = ["exposure"]' in warnings_of(diagnoses(tmp_path, exact))
    assert len(diagnoses(tmp_path, exact, add_over=["exposure"]).registry) == 1006


@pytest.mark.parametrize(
    "title", ["Data received to date", "New diagnoses (see table 2 for cumulative ones)"]
)
def test_counts_that_only_rise_are_not_made_yearly_by_a_passing_word(tmp_path, title):
    assert len(diagnoses(tmp_path, titled(title, running(COUNTS))).registry) == running(COUNTS)["count"].sum()


def test_a_sex_in_a_title_is_everyones_only_with_a_warning(tmp_path):
    table = RECORDS.drop(columns="sex")
    assert "being of females" in warnings_of(diagnoses(tmp_path, titled("Women diagnosed", table)))
    assert "no column 'sex'" in refusal(
        tmp_path, "diagnoses", titled("Excluding pregnant women", table), regions=None
    )


def test_margins_stacked_in_two_columns_are_combined(tmp_path):
    margins = [
        COUNTS.groupby(["year", key], as_index=False)["count"]
        .sum()
        .rename(columns={key: "Level"})
        .assign(By=label)
        for key, label in (("sex", "Gender"), ("age_group", "Age band"))
    ]
    table = pd.concat([*margins, margins[0].assign(By="Partner")])[["year", "By", "Level", "count"]]
    assert np.bincount(diagnoses(tmp_path, table).registry.sex).tolist() == [388, 169]


def test_a_result_headed_count_is_not_a_number_of_people(tmp_path):
    births = pd.date_range("1970-01-01", periods=80, freq="97D")
    table = RECORDS.drop(columns="age").assign(patient_id=range(80), dob=births, Count=range(300, 460, 2))
    assert 'ignore = ["Count"]' in refusal(tmp_path, "diagnoses", table, regions=None)


def test_counts_that_grow_as_a_running_total_raise_a_warning_in_any_language(tmp_path):
    assert "as if it were cumulative" in warnings_of(diagnoses(tmp_path, running(COUNTS)))


def test_those_living_are_never_added_over_years_under_an_unknown_heading(tmp_path):
    table = COUNTS.rename(columns={"year": "mwaka"}).assign(mwaka=COUNTS["year"] - 3)
    assert 'columns = { year = "mwaka" }' in refusal(tmp_path, "living", table, regions=None)
    assert len(read(tmp_path, "living", table, regions=None, columns={"year": "mwaka"}).registry) == 184


@pytest.mark.parametrize(
    ("ages", "note", "clean"),
    [
        (AGES * 52 + 40, "* In completed weeks.", AGES),
        (np.where(INFANT, 88, AGES), "* 88 = declined", np.where(INFANT, "", AGES)),
    ],
)
def test_a_footnote_to_a_heading_is_applied(tmp_path, ages, note, clean):
    table = RECORDS.assign(age=ages).rename(columns={"age": "Age*"}).to_csv(index=False) + f"\n{note}\n"
    found, expected = (diagnoses(tmp_path, one).registry.age for one in (table, RECORDS.assign(age=clean)))
    assert np.array_equal(found, expected, equal_nan=True)


def by_exposure(labels, counts):
    rows = [
        (year, "male", 40, label, count + step * (year - 2020))
        for year in (2020, 2021, 2022)
        for label, (count, step) in zip(labels, counts, strict=True)
    ]
    return pd.DataFrame(rows, columns=["year", "sex", "age", "Exposure", "count"])


def test_a_category_that_adds_up_some_others_is_not_added_to_them(tmp_path):
    labels = ["Sexual contact", "Between men", "Heterosexual", "Injecting", "Not stated"]
    table = by_exposure(labels, [(103, 5), (62, 2), (41, 3), (19, 1), (8, 0)])
    assert "'Sexual contact' in 'Exposure' equals 'Between men' plus 'Heterosexual'" in refusal(
        tmp_path, "diagnoses", table, regions=None
    )
    assert len(diagnoses(tmp_path, table, where={"Exposure": labels[1:]}).registry) == 3 * 130 + 3 * 6
    assert not warnings_of(
        diagnoses(tmp_path, by_exposure(labels, [(104, 5), (62, 2), (41, 3), (19, 1), (8, 0)]))
    )


def test_deaths_are_not_added_to_diagnoses(tmp_path):
    table = by_exposure(["HIV", "Deaths"], [(90, 3), (12, 1)]).rename(columns={"Exposure": "Event"})
    assert "cannot be added up" in refusal(tmp_path, "diagnoses", table, regions=None)


SO_FAR = "year,sex,age,count\n2019,male,40,1800\n2020,male,40,1960\n2021,male,40,2090\n"


def test_counts_since_an_earlier_year_are_cumulative_and_their_backlog_is_no_basis_for_the_future(tmp_path):
    settings = {"run.years": [2019, 2023], "diagnoses.future.scale": 1}
    inputs = diagnoses(tmp_path, "Diagnoses since 1984, as of each year's end\n" + SO_FAR, settings=settings)
    assert (len(inputs.registry), inputs.like_years) == (2090, range(2020, 2022))
    assert "incomplete" not in warnings_of(inputs)


def test_people_in_treatment_are_not_new_diagnoses(tmp_path):
    assert "is read as new diagnoses" in refusal(
        tmp_path, "diagnoses", "People in care\n" + SO_FAR, regions=None
    )
