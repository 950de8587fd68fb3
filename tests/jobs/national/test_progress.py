"""`plhiv progress`, against sums that can be done on paper."""

import numpy as np
import pandas as pd
import pytest

import abm
from calibration.spectrum_example import FILE
from tests.aim.files import pjnz_with


def country(name, size, known, share, **columns):
    people = {"living_with_hiv": size, "on_art": size / 2, "know_status": size * known, "tested": size * 0.4}
    keys = {"country": name, "year": 2020, "people": ["children", "men", "women"]}
    return pd.DataFrame(keys | people | {"suppressed": size * 0.4 * share} | columns)


def progress(folder, *countries, more="", output=None):
    pd.concat(countries).to_csv(folder / "reported.csv", index=False)
    (folder / "study.toml").write_text(f'[progress]\nreported = "reported.csv"\n{more}')
    return abm.progress(folder, output=output)


def adults(found, **keys):
    return found.select(None, age_group="15+", **keys).set_index("indicator")


def test_totals_add_people_and_never_average_shares(tmp_path):
    rows = adults(
        progress(tmp_path, country("A", 9000, 0.9, 0.9), country("B", 1000, 0.6, 0.8, threshold=200))
    )
    assert rows.loc["first_95", "value"] == pytest.approx(0.87)
    assert rows.loc["second_95", "value"] == pytest.approx(0.5 / 0.87, abs=1e-6)
    assert rows.loc["third_95", ["value", "lower", "upper"]].tolist() == pytest.approx(
        0.81 + 0.1 * np.array([0.883, 0.855, 0.906]), abs=1e-4
    )
    assert set(rows["source"]) == {"reported"}


def test_a_missing_country_is_imputed_and_marked(tmp_path):
    others = [
        country(name, 1000, known, 0.9)
        for name, known in zip("ABCDE", (0.7, 0.8, 0.8, 0.85, 0.9), strict=True)
    ]
    found = progress(
        tmp_path,
        *others,
        country("=Gap", 5000, np.nan, 0.5, tested=1249),
        more='regions = { North = ["a", "=Gap"] }',
        output=tmp_path / "out",
    )
    own, total = adults(found, region="=Gap"), adults(found)
    assert own.loc[["first_95", "third_95"], "source"].tolist() == ["imputed"] * 2
    assert 0.5 < own.loc["first_95", "lower"] < 0.7 < 0.9 < own.loc["first_95", "upper"] < 1
    assert own.loc["third_95", "value"] == pytest.approx(0.9, abs=0.03)  # its own 80% was of too few
    assert total.loc["first_95", "source"] == "partly imputed"
    assert total.loc["imputed:know_status", "value"] == 0.5
    assert total.loc["know_status", "value"] == pytest.approx(8100 + own.loc["know_status", "value"], abs=1)
    assert adults(found, region="North").loc["living_with_hiv", "value"] == 12_000
    pd.testing.assert_frame_equal(abm.load_results(tmp_path / "out").table, found.table, check_dtype=False)


@pytest.mark.parametrize(
    ("columns", "withheld"),
    [
        ({"tested": 250}, []),
        ({"tested": 249}, ["third_95"]),
        ({"tested": 249, "representative": "yes"}, []),
        ({"know_status": 490}, ["first_95", "second_95"]),
        ({"registry_since": 2015, "removes_deaths": "yes"}, []),
        ({"registry_since": 2016, "removes_deaths": "yes"}, ["first_95", "second_95"]),
        ({"registry_since": 2000, "removes_deaths": "no"}, ["first_95", "second_95"]),
    ],
)
def test_the_rules_for_one_country(tmp_path, columns, withheld):
    found = progress(tmp_path, country("A", 1000, 0.8, 0.5, **columns))
    rows = adults(found).filter(like="_95", axis=0)
    assert rows.index[rows["value"].isna()].tolist() == withheld
    assert found.publication["may_be_published"].all() == (not withheld)


def test_a_small_country_is_withheld_but_counts_in_the_total(tmp_path):
    small = pjnz_with(
        tmp_path / "small.pjnz", BigPop=lambda rows: rows / 100, MigrRate=lambda rows: 0 * np.array(rows)
    )
    found = progress(
        tmp_path, country("A", 1000, 0.8, 0.9), more=f'files = "{small.name}"\nyears = [2020, 2020]'
    )
    expected = abm.spectrum(small).select("living_with_hiv", year=2020, age_group="15+")["value"].item()
    assert adults(found, region="small")["value"].isna().all()
    assert adults(found).loc["living_with_hiv", "value"] == pytest.approx(2000 + expected, rel=1e-4)


@pytest.mark.parametrize(
    ("more", "columns", "message"),
    [
        ("", {"on_art": np.nan}, "A has no numbers of men and women living with HIV and on ART in 2020"),
        ("", {"suppressed": 999}, "is more than that row's tested"),
        ('regions = { North = ["Z"] }', {}, "names 'Z', which has no file or rows"),
        (f'files = ["{FILE.as_posix()}", "{FILE.as_posix()}"]', {}, "would be counted twice"),
    ],
)
def test_faults(tmp_path, more, columns, message):
    with pytest.raises(abm.InputError, match=message):
        progress(tmp_path, country("A", 1000, 0.8, 0.9, **columns), more=more)
