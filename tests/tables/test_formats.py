"""What a workbook or a data file declares about its cells, and official layouts in their other editions."""

import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt

from tests.tables.reading import read, refusal, warnings_of

HEADINGS = ["diagnosis_year", "age", "sex", "death_date"]


def xlsx(rows, finish):
    def write(path):
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, row)
            finish(sheet)

    return write


def xls(rows, finish):
    def write(path):
        book = xlwt.Workbook()
        sheet = book.add_sheet("Data")
        for number, row in enumerate(rows):
            for column, value in enumerate(row):
                sheet.write(number, column, value)
        finish(sheet)
        book.save(str(path))

    return write


def ods(*rows):
    def cell(text):
        return (
            text
            if text.startswith("<")
            else f'<table:table-cell office:value-type="string"><text:p>{text}</text:p></table:table-cell>'
        )

    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)

    def write(path):
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
            archive.writestr("META-INF/manifest.xml", "<manifest/>")
            archive.writestr(
                "content.xml",
                f"<office:document-content {spaces}"
                ' xmlns:calcext="urn:calcext"><office:body><office:spreadsheet>'
                "<table:table"
                f' table:name="Data">{body}</table:table>'
                "</office:spreadsheet></office:body></office:document-content>",
            )

    return write


BESIDE_THE_ERROR = [HEADINGS, [2020, 30, "m"], [2020, 31, "f"]]
ODS_ERROR = (
    '<table:table-cell office:value-type="string" office:string-value=""'
    ' calcext:value-type="error"><text:p>#REF!</text:p></table:table-cell>'
)


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.xlsx", xlsx(BESIDE_THE_ERROR, lambda sheet: sheet.write_formula(2, 3, "=#REF!", None, "#REF!"))),
        ("a.xls", xls(BESIDE_THE_ERROR, lambda sheet: sheet.row(2).set_cell_error(3, 0x17))),
        ("a.ods", ods(HEADINGS, ["2020", "30", "m"], ["2020", "31", "f", ODS_ERROR])),
    ],
)
def test_an_error_cell_is_not_a_blank(tmp_path, name, write):
    assert "row 3, column 'death_date': '#REF!'" in refusal(
        tmp_path, "diagnoses", write, name=name, regions=None
    )


ABOVE_THE_MERGE = [HEADINGS[:3], ["2020", "30", "m"]]
BESIDE_THE_MERGE = [*ABOVE_THE_MERGE, [2020, 31], [2020, 32]]
ODS_MERGED = (
    '<table:table-cell table:number-rows-spanned="2"'
    ' office:value-type="string"><text:p>f</text:p></table:table-cell>'
)
ODS_COVERED = "<table:covered-table-cell/>"


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.xlsx", xlsx(BESIDE_THE_MERGE, lambda sheet: sheet.merge_range(2, 2, 3, 2, "f"))),
        ("a.xls", xls(BESIDE_THE_MERGE, lambda sheet: sheet.write_merge(2, 3, 2, 2, "f"))),
        ("a.ods", ods(*ABOVE_THE_MERGE, ["2020", "31", ODS_MERGED], ["2020", "32", ODS_COVERED])),
    ],
)
def test_cells_merged_downwards(tmp_path, name, write):
    assert sorted(read(tmp_path, "diagnoses", write, name=name, regions=None).registry.sex) == [0, 1, 1]


def test_unformatted_dates_in_a_workbook_that_counts_from_1904(tmp_path):
    def write(path):
        with xlsxwriter.Workbook(path, {"date_1904": True}) as book:
            days = [
                (pd.Timestamp(date) - pd.Timestamp("1904-01-01")).days
                for date in ("2021-07-02", "1981-03-01")
            ]
            sheet = book.add_worksheet()
            sheet.write_row(0, 0, ["diagnosis_date", "birth_date", "sex"])
            sheet.write_row(1, 0, [*days, "m"])

    people = read(tmp_path, "diagnoses", write, name="a.xlsx", regions=None).registry
    assert (people.entry[0], people.age[0]) == pytest.approx((2021.5, 40))


MONTHS = pd.DataFrame(
    {
        "diagnosis_date": pd.PeriodIndex(["2021-08"] * 2, freq="M"),
        "birth_date": pd.PeriodIndex(["1981-02", "1955-11"], freq="M"),
        "sex": "m",
    }
)
DATES = ["diagnosis_date", "birth_date"]


def declared(write, form, number):
    table = MONTHS.assign(**{name: [float(number(month)) for month in MONTHS[name]] for name in DATES})
    return lambda path: write(table, path, variable_format=dict.fromkeys(DATES, form))


@pytest.mark.parametrize(
    ("name", "write"),
    [
        ("a.dta", declared(pyreadstat.write_dta, "%tm", lambda month: month.ordinal + 120)),
        ("a.dta", declared(pyreadstat.write_dta, "%tq", lambda month: (month.ordinal + 120) // 3)),
        (
            "a.sav",
            declared(
                pyreadstat.write_sav,
                "MOYR8",
                lambda month: (np.datetime64(str(month), "s") - np.datetime64("1582-10-14")).astype(int),
            ),
        ),
        (
            "a.xpt",
            declared(
                pyreadstat.write_xport,
                "MONYY7.",
                lambda month: (month.start_time - pd.Timestamp("1960-01-01")).days + 14,
            ),
        ),
        ("a.parquet", MONTHS.to_parquet),
    ],
)
def test_months_are_read_as_their_file_declares(tmp_path, name, write):
    people = read(tmp_path, "diagnoses", write, name=name, regions=None).registry
    assert people.entry == pytest.approx(2021.62, abs=0.01)
    assert sorted(people.age) == [40, 66]


def test_sas_codes_whose_labels_are_elsewhere_raise_a_warning(tmp_path):
    def write(path):
        table = pd.DataFrame({"year": [2020.0], "age": [30.0], "sex": [1.0]})
        pyreadstat.write_xport(table, path, variable_format={"sex": "SEXF.", "age": "BEST12."})

    assert "labels of 'sex' in a catalogue" in warnings_of(
        read(tmp_path, "diagnoses", write, name="a.xpt", regions=None)
    )


STAYERS = (
    "Current residence{},Population,,Same {} 1 year ago,,Same state of residence 1 year ago,,Different"
    " state,,,,,\n,,,,,,,Hill,,Coast,,Plain2,\n," + "Estimate,MOE," * 5 + "Estimate,MOE\n"
)
STAYERS += (
    "Hill,1,1,40000,1,8500,1,N/A,N/A,3000,1,700,1\n"
    "Coast,1,1,190000,1,4900,1,1000,1,N/A,N/A,4000,1\n"
    "Plain,1,1,90000,1,5300,1,500,1,2100,1,N/A,N/A\n"
)
NO_STAYERS = (
    "Current residence,Residence 1 year"
    " ago,,,,,\n,Hill,,Coast,,Plain,\n,Estimate,MOE,Estimate,MOE,Estimate,MOE\n"
)
NO_STAYERS += "Hill,8500,1,3000,1,700,1\nCoast,1000,1,4900,1,4000,1\nPlain,500,1,2100,1,5300,1\n"


@pytest.mark.parametrize(
    "table", [STAYERS.format(" in --", "residence"), STAYERS.format("", "house"), NO_STAYERS]
)
def test_editions_of_the_us_census_flows(tmp_path, table):
    assert read(tmp_path, "moves", table).moves.probabilities[0, :3] == pytest.approx([0.97, 0.02, 0.01])


def test_an_abs_correspondence_of_2021(tmp_path):
    (tmp_path / "post.csv").write_text(
        "POSTCODE,SA4_CODE_2021,SA4_NAME_2021,RATIO_FROM_TO,INDIV_TO_REGION_QLTY_INDICATOR\n"
        "2000,101,One,0.75,Good\n2000,102,Two,0.25,Good\n6798,901,Other Territories,1,Good\n"
    )
    options = {"regions": "sa4\n101\n102\n", "settings": {"regions.postcodes": tmp_path / "post.csv"}}
    people = read(tmp_path, "diagnoses", "year,age,sex,postcode\n2020,30,m,2000\n", **options).registry
    assert people.places[people.place[0]].ratios == pytest.approx([0.75, 0.25])


def test_an_atlasplus_export_of_2018(tmp_path):
    table = "Indicator,Year,Geography,FIPS,Age group,Race,Sex,Cases,Rate per 100000\n" + "".join(
        f"HIV diagnoses,2020,Hill,01,{age},{race},Male,{n},1.5\n"
        for age, race, n in [
            ("13-24", "All races/ethnicities", 9),
            ("25-34", "All races/ethnicities", 7),
            ("13-24", "Asian", 4),
            ("13-24", "White", 5),
            ("25-34", "White", 7),
        ]
    )
    assert len(read(tmp_path, "diagnoses", table).registry) == 16
