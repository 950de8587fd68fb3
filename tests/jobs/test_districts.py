"""`plhiv districts`, and `plhiv run` by district, on the invented country."""

import json
import zipfile

import numpy as np
import pandas as pd
import pytest

import abm
from abm.inputs.loader import InputLoader
from calibration.districts_example import FOLDER, write_districts
from tests.aim.files import pjnz_with

QUICK = {"districts.draws": 200, "districts.projections": []}


def edited(folder, settings=(), **edits):
    """Each keyword is one of the example's files, with a function that changes its table or its features."""
    for name, edit in edits.items():
        if name == "areas":
            content = json.loads((FOLDER / "areas.geojson").read_text())
            (folder / name).write_text(json.dumps(content | {"features": edit(content["features"])}))
        else:
            edit(pd.read_csv(FOLDER / f"{name}.csv")).to_csv(folder / f"{name}.csv", index=False)
    paths = {f"districts.{name}": folder / (name if name == "areas" else f"{name}.csv") for name in edits}
    return abm.load_study("districts-example", QUICK | paths | dict(settings))


def read(study):
    loader = InputLoader(study)
    return loader.districts, " ".join(loader.findings.warnings)


def scaled(column, factor, area="D002"):
    return lambda table: table.assign(
        **{column: table[column] * np.where(table["area_id"] == area, factor, 1)}
    )


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("districts")
    return abm.districts(edited(folder), output=folder), folder


def by_district(found, indicator, **keys):
    return found.select(indicator, level="district", year=2024, **keys).set_index("region")


def test_the_estimates_hold_the_truth_and_add_up_to_spectrum(example, tmp_path):
    (found, folder), truth = example, write_districts(tmp_path, 7)["living_with_hiv"]
    assert (tmp_path / "art.csv").read_text() == (FOLDER / "art.csv").read_text()
    rows, national = (
        by_district(found, "living_with_hiv"),
        abm.spectrum(abm.load_study(found.study, {"run.replicates": 1})),
    )
    assert (truth * rows["value"].sum() / truth.sum()).between(rows["lower"], rows["upper"]).sum() >= 6
    for name in ("living_with_hiv", "infections", "aids_deaths", "population"):
        assert by_district(found, name)["value"].sum() == pytest.approx(
            national.select(name, year=2024)["value"].item(), rel=1e-4
        )
    assert "Gull Island" in " ".join(found.warnings)
    assert found.attendance.query("origin == 'D007'")["share"].tolist() == [1, 1]
    assert "The method is approximate" in (folder / "report.html").read_text("utf-8")
    women = sum(
        by_district(found, "infections", sex="female", age_group=ages)["value"]
        for ages in ("15 to 24", "25 to 29")
    )
    by_risk = (
        found.risk_groups.query("indicator == 'infections' and age_group == 'all'")
        .groupby("region")["value"]
        .sum()
    )
    np.testing.assert_allclose(by_risk[women.index], women, rtol=1e-4)
    again = abm.load_results(folder)
    pd.testing.assert_frame_equal(again.table, found.table, check_dtype=False)
    assert again.indicators.shape == found.indicators.shape


def test_the_order_of_areas_and_rows_changes_nothing(example, tmp_path):
    shuffles = dict.fromkeys(
        ("population", "surveys", "art", "anc"), lambda table: table.sample(frac=1, random_state=0)
    )
    other = abm.districts(edited(tmp_path, areas=lambda features: features[::-1], **shuffles))
    pd.testing.assert_frame_equal(other.table, example[0].table, check_exact=True)


def test_agents_start_from_the_estimates_and_attend_as_they_say(example):
    found, settings = (
        example[0],
        {"run.years": [2024, 2030], "run.replicates": 24, "spectrum.use_draws": False},
    )
    agents = abm.run(study := abm.load_study(found.study, settings))
    for name in ("living_with_hiv", "on_art"):
        np.testing.assert_allclose(
            by_district(agents, name)["mean"], by_district(found, name)["value"], rtol=0.02
        )
    ours, theirs = (by_district(one, "living_with_hiv").eval("upper - lower") for one in (agents, found))
    assert (ours / theirs).between(0.5, 2).all()
    travel = by_district(agents, "visits:at_place_of_care")["mean"] / by_district(agents, "visits")["mean"]
    flows = found.attendance.query("quarter == 'CY2024Q4'")
    treated, residents = (flows.groupby(end)["value"].sum() for end in ("destination", "origin"))
    np.testing.assert_allclose(travel, treated / residents, rtol=0.01)
    national = abm.spectrum(study).select("living_with_hiv", year=2030)["value"].item()
    assert agents.select("living_with_hiv", year=2030)["mean"].item() == pytest.approx(national, rel=0.02)
    assert len(agents.capacity) == 7


def test_a_district_with_no_survey_or_with_counts_that_break_the_model(example, tmp_path):
    study = edited(
        tmp_path, surveys=lambda table: table[table["area_id"] != "D004"], art=scaled("art_current", 6)
    )
    warnings = " ".join((found := abm.districts(study)).warnings)
    assert "no survey cluster measured prevalence in Dale" in warnings
    assert any("Brook" in warning for warning in found.warnings)
    widths = [
        by_district(one, "living_with_hiv").eval("upper / lower")["D004"] for one in (found, example[0])
    ]
    assert widths[0] > widths[1]


def test_missing_counts_are_interpolated_and_never_carried_forward(tmp_path):
    def without(table):
        lacks_first, lacks_last = (
            (table["area_id"] == area) & (table["calendar_quarter"] == quarter)
            for area, quarter in (("D001", "CY2021Q2"), ("D002", "CY2024Q4"))
        )
        return table[~lacks_first & ~lacks_last]

    districts, warnings = read(edited(tmp_path, {"districts.now": "2024-Q2"}, art=without))
    adults = (
        pd.read_csv(FOLDER / "art.csv")
        .query("area_id == 'D001' and age_group == 'Y015_999'")
        .set_index("calendar_quarter")["art_current"]
    )
    assert districts.model.data.on_art[0, :, 1].tolist() == [
        adults["CY2021Q4"],
        adults[["CY2023Q4", "CY2024Q4"]].mean(),
    ]
    assert not districts.model.data.on_art_is_known[1, 1].any()
    assert "Ashford (CY2021Q2), Brook (CY2024Q4)" in warnings
    assert "No ART count is fitted in CY2024Q2 for Brook" in warnings


def test_smaller_areas_are_added_up_and_wide_survey_groups_serve(tmp_path):
    def by_province(table):
        keys = {
            "area_id": ["North", "South"] * 2,
            "sex": ["male"] * 2 + ["female"] * 2,
            "age_group": "Y015_049",
        }
        return pd.concat(
            [
                table,
                table[:4].assign(**keys),
                table[:2].assign(area_id=["North", "South"], sex="both", age_group="Y015_049"),
            ]
        )

    districts, _ = read(edited(tmp_path, {"districts.level": 1}, surveys=by_province))
    art = pd.read_csv(FOLDER / "art.csv").query("calendar_quarter == 'CY2024Q4' and area_id <= 'D003'")
    assert districts.model.data.on_art[0, 1].sum() == art["art_current"].sum()
    assert districts.model.data.survey_n.sum() == 4 * 60
    assert "prevalence_by_age" not in [effect.name for effect in districts.model.layout.effects]


def test_each_spectrum_region_has_its_own_file(tmp_path):
    def with_codes(features):
        return [
            one
            | {
                "properties": one["properties"]
                | {"spectrum_region_code": 10.0 + (one["properties"]["parent_area_id"] == "South")}
            }
            for one in features
        ]

    with zipfile.ZipFile(tmp_path / "regions.zip", "w") as archive:
        for code, level in (10, 1), (11, 0.3):
            place = {
                "a.PJN": f"<Projection Parameters - Subnational Region Name2>\n,\n,,,Part {code}\n,,,{code}\n"
            }
            archive.write(
                pjnz_with(
                    tmp_path / "a.pjnz",
                    members=place,
                    BigPop=lambda rows: rows / 2,
                    IncidenceByFit=lambda rows, level=level: rows * level,
                ),
                f"{code}.PJNZ",
            )
        archive.writestr("__MACOSX/._10.PJNZ", "")
    settings = {"districts.regional_files": tmp_path / "regions.zip", "districts.calibration": "subnational"}
    model = read(edited(tmp_path, settings, areas=with_codes))[0].model
    assert model.inputs.incidence[3, 0, 22] / model.inputs.incidence[0, 0, 22] == pytest.approx(0.3, rel=0.05)
    np.testing.assert_allclose(model.population[3:].sum(axis=0), model.national[1].population)


@pytest.mark.parametrize(
    ("edits", "message"),
    [
        ({"art": scaled("art_current", 100)}, "Brook has more people on ART than live there"),
        ({"anc": scaled("anc_already_art", 9)}, r"\(Brook\) has more women already on ART than positive"),
        (
            {"art": lambda table: pd.concat([table, table[:1].assign(area_id="North")])},
            "counts people twice in Ashford",
        ),
        (
            {"art": lambda table: pd.concat([table, table[:1].assign(sex="male")])},
            "counts people twice in Ashford",
        ),
        ({"art": lambda table: table.replace("D002", "D020")}, "'D020' is not an area_id"),
        (
            {"population": lambda table: table[table["area_id"] != "D005"]},
            "lacks people of some sex and age group in Eastmoor",
        ),
        (
            {"population": lambda table: table.assign(population=table["population"] // 1000)},
            "fewer people than Spectrum",
        ),
        ({"areas": lambda features: features[:1] + features[2:]}, r"\(Ashford\): has no parent_area_id"),
        ({"risk_groups": lambda table: table[1:]}, "do not add up to 1"),
    ],
)
def test_faults(tmp_path, edits, message):
    with pytest.raises(abm.InputError, match=message):
        read(edited(tmp_path, **edits))


def test_without_jax_it_says_how_to_install_it(monkeypatch):
    monkeypatch.setattr("abm.jobs.districts.fitting.find_spec", lambda _: None)
    with pytest.raises(abm.InputError, match=r"pip install 'plhiv-abm\[districts\]'"):
        abm.districts("districts-example")


def test_a_district_with_only_a_wide_group_keeps_its_survey(tmp_path):
    def with_wide_row(table):
        wide = (
            table[table["area_id"] == "D002"].head(1).assign(sex="both", age_group="Y015_049", n_eff_kish=840)
        )
        return pd.concat(
            [
                table[table["area_id"] != "D002"],
                wide,
                wide.assign(sex="female", age_group="Y015_024", n_eff_kish=120),
            ]
        )

    districts, _ = read(edited(tmp_path, surveys=with_wide_row))
    assert districts.observed.query("indicator == 'prevalence' and district == 1")["n"].tolist() == [840]


@pytest.mark.parametrize(
    ("edits", "warning"),
    [
        ({"anc": scaled("anc_clients", 0.01)}, "in Brook, the women with a status"),
        ({"anc": scaled("anc_already_art", np.nan)}, "ART coverage is fitted in 2021 for Brook"),
        (
            {"art": lambda table: table.query("area_id != 'D002' or age_group == 'Y000_014'")},
            "Brook lack some ages",
        ),
    ],
)
def test_doubtful_counts_name_their_district(tmp_path, edits, warning):
    assert warning in read(edited(tmp_path, **edits))[1]
