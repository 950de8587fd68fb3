"""Any bytes give a table or an input error; and what is too large is refused without being read."""

import gzip
import zipfile

import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.inputs.loader import load_inputs
from abm.model.engine import Engine
from tests.inputs.extract import REGISTRY, TABLES, study_with
from tests.inputs.test_forms import SAVED
from tests.studies import assert_fault, faults_of

WORDS = [
    "",
    "0",
    "1",
    "-1",
    "7",
    "99",
    "2001",
    "40000",
    "1e999",
    "1,020",
    "1.020",
    "<5",
    "n.p.",
    "NA",
    "Total",
    "all",
    "male",
    "101",
]
WORDS += [
    "outside",
    "VIC",
    "QLD",
    "65+",
    "20-29",
    "01/02/03",
    "31/12/2000",
    "2003-06",
    "Jan",
    '"',
    "²",
    "é",
    "Source: x",
    "9" * 30,
]
HEADINGS = [
    "count",
    "year",
    "age",
    "age_group",
    "sex",
    "state",
    "area",
    "id",
    "last_area",
    "address_date",
    "arrival_date",
    "postcode",
]
HEADINGS += [
    "deaths",
    "exposure",
    "mx",
    "qx",
    "lower",
    "upper",
    "ratio",
    "status",
    "aids",
    "birth_year",
    "origin",
    "name",
    "male",
    "",
]


def assert_read_or_refused(study):
    try:
        answers = Engine(load_inputs(study)).inputs.registry.entry
    except abm.InputError as error:
        answers = error.faults
    assert len(answers)


@settings(max_examples=50)
@given(
    st.sampled_from(sorted(TABLES)),
    st.sampled_from([b"", b"\x1f\x8b", b"PK\x03\x04", b"PAR1", b"\xff\xfe", b"$FL2", b"\xd0\xcf\x11\xe0"]),
    st.binary(max_size=200),
)
def test_random_bytes(tmp_path, table, signature, raw):
    assert_read_or_refused(study_with(tmp_path, table, signature + raw))


@settings(max_examples=100)
@given(
    st.sampled_from(sorted(TABLES)),
    st.sampled_from(sorted(SAVED)),
    st.floats(0, 1),
    st.integers(0, 9),
    st.binary(max_size=6),
)
def test_a_damaged_file_of_any_kind(tmp_path, table, name, where, length, patch):
    SAVED[name](TABLES[table], tmp_path / name)
    raw = (tmp_path / name).read_bytes()
    at = int(where * len(raw))
    assert_read_or_refused(study_with(tmp_path, table, raw[:at] + patch + raw[at + length :], name))


@settings(max_examples=150)
@given(st.sampled_from(sorted(TABLES)), st.data())
def test_odd_columns_and_cells(tmp_path, table, data):
    cells = TABLES[table][: data.draw(st.sampled_from([1, 3, 300]))].astype(object)
    for name in data.draw(st.lists(st.sampled_from(HEADINGS), max_size=3)):
        words = data.draw(st.lists(st.sampled_from(WORDS), min_size=1, max_size=3))
        cells[name] = (words * len(cells))[: len(cells)]
    for row, column, word in data.draw(
        st.lists(st.tuples(st.integers(0, 300), st.integers(0, 9), st.sampled_from(WORDS)), max_size=3)
    ):
        cells[cells.columns[column % cells.shape[1]]] = cells.iloc[:, column % cells.shape[1]].astype(object)
        cells.iloc[row % len(cells), column % cells.shape[1]] = word
    assert_read_or_refused(
        study_with(
            tmp_path, table, cells.drop(columns=data.draw(st.lists(st.sampled_from(list(cells)), max_size=1)))
        )
    )


def test_a_gzip_that_unpacks_to_gigabytes(tmp_path):
    bomb = gzip.compress(b"0" * 2**24) * 200
    assert_fault(faults_of(study_with(tmp_path, "registry", bomb, "big.csv.gz")), "big.csv.gz", "1 GiB")


def test_a_workbook_that_unpacks_to_gigabytes(tmp_path):
    def write(path):
        with zipfile.ZipFile(path, "w") as archive:
            for name in ("[Content_Types].xml", "xl/worksheets/sheet1.xml"):
                archive.writestr(name, "")
            archive.filelist[-1].file_size = 2**31 - 2

    assert_fault(faults_of(study_with(tmp_path, "registry", write, "big.xlsx")), "big.xlsx", "1 GiB")


def test_a_workbook_with_a_value_in_its_far_corner(tmp_path):
    def write(path):
        with xlsxwriter.Workbook(path) as book:
            sheet = book.add_worksheet()
            sheet.write("A1", "diagnosis_date")
            sheet.write("XFD1048576", 1)

    assert_fault(
        faults_of(study_with(tmp_path, "registry", write, "far.xlsx")), "1,048,576 rows and 16,384 columns"
    )


@pytest.mark.parametrize(
    ("table", "content", "limit"),
    [
        ("registry", REGISTRY.assign(count=100_000), "the limit is 10,000,000"),
        ("regions", pd.DataFrame({"area": range(5001)}), "The limit is 5,000"),
    ],
)
def test_the_limits_are_stated(tmp_path, table, content, limit):
    assert_fault(faults_of(study_with(tmp_path, table, content)), limit)


def test_the_limit_on_years(study):
    assert_fault(faults_of(study("run.years = [1980, 2180]")), "at most 200 years")
