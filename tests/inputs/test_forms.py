"""However a table is saved or spelt, the result is the clean file's."""

import gzip
import zipfile

import pandas as pd
import pyreadstat
import pytest
import xlwt

import abm
from tests.inputs.extract import (
    DATES,
    LIFE,
    MOVES,
    POSTCODES,
    REGIONS,
    REGISTRY,
    TABLES,
    study_with,
    with_dates,
)
from tests.studies import assert_fault, faults_of


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return abm.run(study_with(tmp_path_factory.mktemp("clean"))).table


@pytest.fixture
def same(clean, tmp_path):
    def check(*arguments, **options):
        results = abm.run(study_with(tmp_path, *arguments, **options))
        pd.testing.assert_frame_equal(results.table, clean, check_exact=True)
        return " ".join(results.notes + results.warnings)

    return check


def csv(table, **options):
    return table.to_csv(index=False, **options)


def xls(table, path):
    book = xlwt.Workbook()
    sheet, date_style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="DD/MM/YYYY")
    for r, row in enumerate([list(table), *table.astype(object).to_numpy()]):
        for c, value in enumerate(row):
            if not pd.isna(value):
                sheet.write(r, c, value, *[date_style] * isinstance(value, pd.Timestamp))
    book.save(str(path))


def workbook(table, path):
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["An extract", "Confidential"]}).to_excel(
            book, sheet_name="Read me", index=False
        )
        table.to_excel(book, sheet_name="Data", index=False, startrow=3, startcol=1)
        book.sheets["Data"].write(0, 1, "Table 1. An extract")


def zipped(table, path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("table.csv", csv(table))


def numeric(table):
    return table.astype({column: float for column in table if table[column].dtype == "Int64"})


def dressed(table):
    heading, *rows = csv(table).splitlines()
    return "\n".join(
        [
            "Health department",
            "Extracted:,3 March",
            "",
            heading,
            *rows[:2],
            "",
            heading,
            *rows[2:],
            "",
            "Source: the registry, 2010",
            "* provisional",
        ]
    )


SAVED = {
    "utf-8-sig.csv": lambda table, path: path.write_text(csv(table), "utf-8-sig"),
    "utf-16.txt": lambda table, path: path.write_text(csv(table, sep="\t"), "utf-16"),
    "utf-16-unmarked.txt": lambda table, path: path.write_text(csv(table), "utf-16-le"),
    "windows.csv": lambda table, path: path.write_bytes(csv(table, lineterminator="\r\n").encode("cp1252")),
    "old-mac.csv": lambda table, path: path.write_bytes(csv(table, lineterminator="\r").encode()),
    "european.csv": lambda table, path: path.write_text(csv(table, sep=";", decimal=",")),
    "quoted-decimal-commas.csv": lambda table, path: path.write_text(csv(table, decimal=",")),
    "bars.txt": lambda table, path: path.write_text(csv(table, sep="|", quoting=1)),
    "sep-line.csv": lambda table, path: path.write_text("sep=;\n" + csv(table, sep=";")),
    "spaces.txt": lambda table, path: path.write_text(csv(table, sep=" ", na_rep="NA"), "utf-8"),
    "from-r.csv": lambda table, path: path.write_text(table.to_csv(na_rep="NA", quoting=2)),
    "stray-spaces.csv": lambda table, path: path.write_text(csv(table, quoting=1).replace('","', '\xa0", "')),
    "short-rows.csv": lambda table, path: path.write_text(
        csv(table).replace(",\n", "\n").replace(",\n", "\n")
    ),
    "capitals.csv": lambda table, path: path.write_text(csv(table.rename(columns=str.upper))),
    "titles-and-notes.csv": lambda table, path: path.write_text(dressed(table)),
    "total-row.csv": lambda table, path: path.write_text(
        csv(table) + "Total" + "," * (table.shape[1] - 1) + "120\n"
    ),
    "packed.csv.gz": lambda table, path: path.write_bytes(gzip.compress(csv(table).encode())),
    "packed.zip": zipped,
    "book.xlsx": workbook,
    "book.xls": xls,
    "really-text.xls": lambda table, path: path.write_text(csv(table, sep="\t")),
    "table.parquet": lambda table, path: table.to_parquet(path),
    "stata.dta": lambda table, path: pyreadstat.write_dta(numeric(table), path),
    "spss.sav": lambda table, path: pyreadstat.write_sav(numeric(table), path),
    "sas.xpt": lambda table, path: pyreadstat.write_xport(numeric(table), path),
}


@pytest.mark.parametrize("name", SAVED)
@pytest.mark.parametrize("table", TABLES)
def test_every_table_in_every_kind_of_file(same, table, name):
    same(table, lambda path: SAVED[name](TABLES[table], path), name)


def days_since(start):
    return lambda date: str((date - pd.Timestamp(start)).days)


SPELLINGS = [
    *(
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%d.%m.%Y",
        "%Y/%m/%d",
        "%d/%m/%y",
        "%m/%d/%y",
        "%Y%m%d",
        "%d%m%Y",
        "%d%b%Y",
        "%d-%b-%y",
    ),
    *("%B %d, %Y", "%A %d %B %Y", "%Y-%m-%dT%H:%M:%SZ", "%m/%d/%Y %I:%M %p", "%d%b%Y:%H:%M:%S", "%y-%m-%d"),
    days_since("1899-12-30"),
    days_since("1960-01-01"),
    lambda date: f"{date.day}/{date.month}/{date.year}",
]


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates(same, spelling):
    same("registry", with_dates(spelling))


def test_each_column_has_its_own_order_and_says_so(same):
    notes = same("registry", with_dates("%d/%m/%Y").assign(birth_date=with_dates("%m/%d/%Y")["birth_date"]))
    assert "'diagnosis_date' read day first" in notes
    assert "'birth_date' read month first" in notes


def test_births_alone_as_day_numbers(same):
    for start in ("1899-12-30", "1960-01-01"):
        same("registry", REGISTRY.assign(birth_date=with_dates(days_since(start))["birth_date"]))


NAMES = {"NSW": "New South Wales", "VIC": "Vic.", "NT": "northern territory"}
POSTCODE_OF = dict(zip(POSTCODES["area"], POSTCODES["postcode"].str.lstrip("0"), strict=True))
RESPELT = {
    "usual names": REGISTRY.set_axis(
        ["datehiv", "DOB", "Gender", "State", "area", "cd4count", "datedeath"], axis=1
    ),
    "long names": REGISTRY.set_axis(
        [
            "Date of HIV diagnosis",
            "Date of Birth",
            "Sex at birth",
            "Jurisdiction",
            "Region",
            "CD4 count (cells/mm³)",
            "Date of death",
        ],
        axis=1,
    ),
    "sex as letters": REGISTRY.assign(sex=REGISTRY["sex"].str[0].str.upper().fillna("U")),
    "sex as numbers": REGISTRY.assign(sex=REGISTRY["sex"].map({"male": 1, "female": 2}).fillna(9)),
    "cd4 as text": REGISTRY.assign(
        cd4=REGISTRY["cd4"]
        .astype("string")
        .replace({"25": "<50", "1020": "1,020", "640": ">500", "250": "200-349"})
    ),
    "state names": REGISTRY.assign(state=REGISTRY["state"].map(NAMES)),
    "area names": REGISTRY.assign(
        area=REGISTRY["area"].map(
            dict(zip(REGIONS["area"], REGIONS["name"].str.replace("ô", "o"), strict=True))
        )
    ),
    "postcodes": REGISTRY.assign(postcode=REGISTRY["area"].map(POSTCODE_OF)).drop(columns="area"),
    "words for blank": with_dates("%Y-%m-%d").astype(object).replace("", "n/a").fillna("Unknown"),
    "other order": REGISTRY.iloc[::-1, ::-1],
    "other columns": REGISTRY.assign(
        notes='Total hip replacement, "left"\nsee file', patient_id=range(len(REGISTRY))
    ),
    "end of follow-up": REGISTRY.assign(
        death_date=REGISTRY["death_date"].fillna(pd.Timestamp("2008-12-31")),
        status=REGISTRY["death_date"].isna().map({True: "A", False: "D"}),
    ),
}


@pytest.mark.parametrize("name", RESPELT)
def test_a_registry_as_people_have_it(same, name):
    same("registry", RESPELT[name])


def test_value_labels_are_read_in_place_of_their_codes(same):
    coded = numeric(REGISTRY).assign(sex=REGISTRY["sex"].map({"male": 5.0, "female": 1.0}))
    labels = {"sex": {5.0: "Male", 1.0: "Female"}}
    same(
        "registry", lambda path: pyreadstat.write_sav(coded, path, variable_value_labels=labels), "coded.sav"
    )


def test_the_study_can_map_columns_and_codes_and_choose_rows(same):
    odd = with_dates(days_since("1970-01-01")).rename(columns={"diagnosis_date": "V1", "sex": "V2"})
    odd = odd.assign(
        V2=odd["V2"].map({"male": 0, "female": 1}), cd4=odd["cd4"].fillna(9999), kept="yes", year=1
    )
    notes = same(
        "registry",
        pd.concat([odd, odd[:7].assign(kept="no")]),
        columns={"diagnosis_date": "V1", "sex": "v2"},
        codes={"sex": {"0": "male", "1": "female"}, "cd4": {"9999": ""}},
        where={"kept": "yes"},
        ignore=["year"],
        day_zero="unix",
    )
    assert "7 rows left out" in notes


@pytest.mark.parametrize(
    ("table", "content"),
    [
        ("life", LIFE.pivot(index="age", columns="sex", values="qx").add_suffix("s").reset_index()),
        ("life", LIFE.assign(age=LIFE["age"].astype(str).replace({"100": "100+", "0": "<1"}))),
        ("life", pd.concat([LIFE, LIFE[:101].assign(sex="Persons", qx=0.5)])),
        ("life", LIFE.assign(qx=(LIFE["qx"] * 100).map("{:.3f}%".format))),
        (
            "moves",
            MOVES.pivot(index="origin", columns="destination", values="people").fillna(0).reset_index(),
        ),
        (
            "moves",
            pd.concat(
                [
                    MOVES.assign(year=2001, people=MOVES["people"] - 9),
                    MOVES.assign(year=2002, people=MOVES["people"] + 9),
                ]
            ),
        ),
        ("moves", csv(MOVES.assign(people=["24.500", "130", "9.100"]), sep=";")),
        ("moves", MOVES.assign(people=["24 500", "130", "9,100"]).set_axis(["From", "To", "Movers"], axis=1)),
        ("postcodes", POSTCODES.set_axis(["POA_CODE_2016", "SA4_CODE_2016"], axis=1)),
    ],
)
def test_other_tables_as_people_have_them(same, table, content):
    same(table, content)


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1251", ["Северный район", "Южный район", "Западная область", "Восточный округ"]),
        ("gbk", ["北京市朝阳区", "上海市浦东新区", "广州市天河区", "深圳市南山区"]),
    ],
)
def test_another_encoding_is_guessed_with_a_warning_or_can_be_named(tmp_path, encoding, names):
    content = csv(REGIONS.assign(name=names)).encode(encoding)
    guessed = abm.run(study_with(tmp_path, "regions", content))
    assert "encoding was guessed" in guessed.warnings[0]
    for results in (guessed, abm.run(study_with(tmp_path, "regions", content, encoding=encoding))):
        assert set(names) <= set(results.table["region_name"])


EARLY_DAYS = REGISTRY.assign(**{column: REGISTRY[column].dt.strftime("03/%m/%Y") for column in DATES})


def two_sheets(path):
    with pd.ExcelWriter(path) as book:
        for name in ("2009", "2010"):
            REGISTRY.to_excel(book, sheet_name=name, index=False)


@pytest.mark.parametrize(
    ("table", "content", "cause", "option"),
    [
        ("registry", EARLY_DAYS, "could be day first or month first", {"date_order": "dmy"}),
        (
            "registry",
            REGISTRY.rename(columns={"birth_date": "dob"}).assign(birthday="x"),
            "could be birth_date",
            {"columns": {"birth_date": "dob"}},
        ),
        (
            "registry",
            REGISTRY.assign(sex=REGISTRY["sex"].map({"male": 1, "female": 0})),
            "not a known sex",
            {"codes": {"sex": {"0": "female"}}},
        ),
        (
            "moves",
            csv(MOVES.assign(people=["24.500", "1.130", "9.100"]), sep=";"),
            "decimal mark or a thousands mark",
            {"decimal": ","},
        ),
        ("registry", two_sheets, "several sheets", {"sheet": "2010"}),
    ],
)
def test_an_ambiguous_file_stops_and_names_the_option_that_settles_it(
    tmp_path, table, content, cause, option
):
    name = "other.xlsx" if callable(content) else "other.csv"
    faults = faults_of(study_with(tmp_path, table, content, name))
    assert_fault(faults, cause, f"{next(iter(option))}")
    assert len(faults) == 1
    assert abm.run(study_with(tmp_path, table, content, name, **option)).table["mean"].max() > 100


def test_one_date_against_its_columns_order_is_a_fault(tmp_path):
    registry = with_dates("%d/%m/%Y")
    registry.loc[4, "diagnosis_date"] = "01/25/1995"
    assert_fault(faults_of(study_with(tmp_path, "registry", registry)), "row 6", "'01/25/1995'", "day first")


@pytest.mark.parametrize("closing", ["", '"'])
def test_a_stray_quote_never_swallows_rows(tmp_path, closing):
    rows = csv(REGISTRY.assign(notes="x")).splitlines()
    rows[5], rows[9] = rows[5][:-1] + '"x', rows[9] + closing
    assert_fault(faults_of(study_with(tmp_path, "registry", "\n".join(rows))), "row 6", "quote")


def test_every_row_that_is_not_data_is_accounted_for(same):
    notes = same("registry", dressed(REGISTRY))
    for part in [
        "2 rows left out, as titles: row 1 (also 2)",
        "repeats of the headings: row 8",
        "2 rows left out, as notes: row 128",
    ]:
        assert part in notes
