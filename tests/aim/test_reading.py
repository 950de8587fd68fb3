"""Damaged and unusual PJNZ files give a result or a clear error."""

import re
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import abm
from abm.aim.features import features_not_covered
from abm.aim.pjnz import Pjnz
from abm.aim.projection import project
from abm.aim.reading import AimReader
from abm.aim.stored import incidence_draws, stored_results
from abm.cli import app
from calibration.spectrum_example import FILE, dp_text, example_tags, pjnz_bytes
from tests.aim.files import pjnz_with
from tests.studies import assert_fault

LINES = dp_text(example_tags()).splitlines()


def living(path):
    return project(AimReader(Pjnz.at(path)).inputs()).living


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: re.sub(r"(\d+)\.(\d[\de+-]*)", r'"\1,\2"', text),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: text.replace("\n", "\r\n").replace("<TFR MV>", "<TFR MV"),
    ],
    ids=["decimal commas", "with semicolons", "a tag without its end"],
)
def test_other_ways_of_writing_it_give_the_same_projection(tmp_path, edit):
    np.testing.assert_array_equal(living(pjnz_with(tmp_path / "a.pjnz", edit)), living(FILE))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"SurvRate": None}, "<SurvRate> is missing"),
        ({"SurvRate": lambda rows: rows[:100]}, "<SurvRate> has 100 rows of numbers, and needs 164"),
        ({"SurvRate": lambda rows: rows + 1}, "must be from 0 to 1"),
        ({"FinalYear": 1e9}, "<FinalYear> give 1980 to 1e\\+09"),
        ({"ValidVers": 5.5}, "before 5.7 cannot be projected"),
        ({"edit": lambda text: text.replace(",103,", ",many,", 1)}, "<SexBirthRatio> has 'many'"),
    ],
)
def test_a_fault_names_the_file_and_the_tag(tmp_path, changes, words):
    with pytest.raises(abm.InputError, match=f"(?s)a.PJNZ: .*{words}"):
        abm.spectrum(pjnz_with(tmp_path / "a.PJNZ", **changes))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"TFR": lambda rows: np.ravel(rows)[:45]}, "<TFR> has a row that is blank from 2025"),
        ({"HIVBySingleAge": np.ones((3, 61))}, "those stored results are left out"),
        ({"members": {"a.SPU": "nothing"}}, "draws of incidence (.SPU) cannot be read"),
    ],
)
def test_what_is_passed_over_gets_a_warning(tmp_path, changes, words):
    assert_fault(abm.spectrum(pjnz_with(tmp_path / "a.PJNZ", **changes)).warnings, words)


def test_a_zip_that_is_cut_short_or_holds_something_else(tmp_path):
    for raw, words in ((FILE.read_bytes()[:9000], "cut short"), (pjnz_bytes({"a.txt": ""}), "no .DP file")):
        (tmp_path / "a.PJNZ").write_bytes(raw)
        with pytest.raises(abm.InputError, match=words):
            abm.spectrum(tmp_path / "a.PJNZ")


@pytest.mark.parametrize(
    ("claimed_bytes", "words"), [(3 * 2**30, "unpacks to 3,072 MiB"), (100, "not a whole")]
)
def test_a_part_is_never_unpacked_beyond_its_stated_size_or_the_limit(tmp_path, claimed_bytes, words):
    with zipfile.ZipFile(tmp_path / "a.PJNZ", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.DP", bytes(2**22))
        archive.getinfo("a.DP").file_size = claimed_bytes
    with pytest.raises(abm.InputError, match=words):
        abm.spectrum(tmp_path / "a.PJNZ")


def test_check_names_what_is_not_covered(tmp_path, capsys):
    path = pjnz_with(tmp_path / "a.PJNZ", members={"a.hv": ""}, EnterCOVID19Deaths=1, ValidVers=6.5)
    assert not app(["check", str(path)], standalone_mode=False)
    said = " ".join(capsys.readouterr().out.split())
    for words in ("1980 to 2040", "the Goals module", "COVID-19", "the newest that has been tried is 6.43"):
        assert words in said


CELLS = st.sampled_from(["", "-1", "0", "7", "1e11", "1e400", "nan", "-9999", '"', "<End>", "\0", "٣", "1,5"])
# The tags, and the lines of numbers that follow them.
STARTS = [number for number, line in enumerate(LINES) if "<" in line or "<" in LINES[number - 1]]


@settings(max_examples=60)
@given(st.lists(st.tuples(st.sampled_from(STARTS), st.integers(0, 6), CELLS | st.none()), max_size=3))
def test_no_damage_gives_a_traceback(damage):
    lines = [line.split(",") for line in LINES]
    for row, column, cell in damage:
        lines[row] = (
            lines[row][: 3 * column]
            if cell is None
            else [*lines[row][:column], cell, *lines[row][column + 1 :]]
        )
    text = "\n".join(map(",".join, lines))
    try:
        file = Pjnz(pjnz_bytes({"a.DP": text, "a.SPU": text[:300], "a.PJN": text[:300]}), FILE)
        assert (file.place, stored_results(file), incidence_draws(file)) == ("", {}, None)
        list(features_not_covered(file))
        outcome = project(AimReader(file).inputs()).living.shape[1:]
    except abm.InputError as error:
        outcome = str(error).partition(": ")[0]
    assert outcome in [(2, 2, 81), str(FILE)]
