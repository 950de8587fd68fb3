import json

import numpy as np
import pytest
import shapely

import abm
from abm.inputs.loader import load_inputs
from abm.inputs.map_layout import MapLayout
from abm.report.maps.choosing import atlas_of
from tests.studies import assert_fault, faults_of

BOXES = {
    "West": (140, -40, 145, -30),
    "East": (145, -40, 150, -30),
    "Inner": (149, -35, 149.05, -34.95),
    "Outer": (149.05, -35, 149.1, -34.95),
}
REGIONS = "area,name,city\n1,West,Country\n2,East,Country\n3,Inner,Capital\n4,Outer,Capital\n"
REGISTRY = "diagnosis_year,age,sex,area,count\n" + "".join(
    f"2000,{20 + 9 * n},m,{n},50\n" for n in range(1, 5)
)


def geojson(names=BOXES):
    shapes = {name: shapely.box(*BOXES[name]) for name in names}
    shapes["East"] = shapes["East"] - shapely.box(149, -35, 149.1, -34.95)
    features = [
        {
            "type": "Feature",
            "id": 4 - n,
            "properties": {"NAME": name.upper()},
            "geometry": shapely.geometry.mapping(own),
        }
        for n, (name, own) in enumerate(shapes.items())
    ]
    return json.dumps({"type": "FeatureCollection", "features": features})


@pytest.fixture
def mapped(study, tmp_path):
    def write(text):
        (tmp_path / "areas.geojson").write_text(text)
        return study('regions.boundaries = "areas.geojson"', regions=REGIONS, registry=REGISTRY)

    return write


def atlas_for(study):
    inputs = load_inputs(study)
    return atlas_of(inputs.map_layout, [level.name for level in inputs.reported], "state")


def test_small_regions_get_an_inset_and_the_map_outlives_its_file(mapped, tmp_path):
    atlas = atlas_for(study := abm.load_study(mapped(geojson())))
    assert [label[0] for label in atlas.labels] == ["Capital"]
    assert max(np.ptp(ring[:, 0]) for ring in atlas.rings["3"]) > 50
    centres = {region: x for region, x, y in atlas.centres if y > 0}
    assert centres["1"] < centres["2"]
    abm.run(study, replicates=2, output=tmp_path / "out")
    (tmp_path / "areas.geojson").unlink()
    figure = abm.load_results(tmp_path / "out").plot("map_median_age")
    assert sum(text.startswith("Inner: 5") for text in figure.data[-1].hovertext) == 2


def test_a_serial_number_is_not_taken_for_a_code_when_a_name_is_misspelt(mapped):
    inputs = load_inputs(abm.load_study(mapped(geojson().replace("OUTER", "OUTTER"))))
    assert shapely.geometry.shape(inputs.map_layout.boundaries["1"]).bounds == BOXES["West"]
    assert "no outline for 4 by its property 'NAME'" in inputs.findings.warnings[0]


def test_an_id_that_is_the_code_is_preferred_to_misspelt_names(mapped):
    content = json.loads(geojson().replace("OUTER", "OUTTER"))
    for code, feature in enumerate(content["features"], 1):
        feature["id"] = code
    assert set(load_inputs(abm.load_study(mapped(json.dumps(content)))).map_layout.boundaries) == set("1234")


@pytest.mark.parametrize(
    ("properties", "is_warned"),
    [
        ({"id": [1, 2, 3, 4], "clinics": [2, 1, 4, 1]}, True),
        ({"FID": [4, 3, 2, 1], "REG": [1, 2, 3, 4]}, True),
        ({"OBJECTID_1": [4, 3, 2, 1], "label": list(BOXES)}, False),
        ({"id": [4, 3, 2, 1], "AREA_NO": [1, 2, 3, 4]}, False),
    ],
)
def test_the_property_that_holds_the_regions_is_found_among_other_numbers(mapped, properties, is_warned):
    content = json.loads(geojson())
    for n, feature in enumerate(content["features"]):
        feature["properties"] = {key: values[n] for key, values in properties.items()}
    inputs = load_inputs(abm.load_study(mapped(json.dumps(content))))
    assert shapely.geometry.shape(inputs.map_layout.boundaries["1"]).bounds == BOXES["West"]
    assert bool(inputs.findings.warnings) == is_warned


def test_a_lone_small_region_names_its_inset(mapped):
    assert [label[0] for label in atlas_for(abm.load_study(mapped(geojson(list(BOXES)[:3])))).labels] == [
        "Inner"
    ]


def test_a_region_without_a_position_is_named(study):
    regions = "area,lat,lon\n1,-30,140\n2,-31,145\n3,,\n4,-35,149\n"
    warnings = load_inputs(abm.load_study(study(regions=regions, registry=REGISTRY))).findings.warnings
    assert "no lat and lon for 3," in warnings[0]


def test_outlines_are_joined_for_a_coarser_level(mapped):
    atlas = atlas_for(abm.load_study(mapped(geojson()), {"regions.report": ["city"]}))
    assert set(atlas.rings) == {"Country", "Capital"}


def test_a_region_without_an_outline_is_named(mapped):
    assert "no outline for 4" in abm.run(mapped(geojson(list(BOXES)[:3])), replicates=1).warnings[0]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("PK\x03", "is not JSON"),
        ('{"type": "Topology"}', "has no features"),
        ('{"features": [{"properties": {"NAME": "Mars"}}]}', "none of its properties (NAME)"),
        ('{"features": [{"id": 1, "geometry": {"type": "Polygon", "coordinates": [[1]]}}]}', "feature 1"),
    ],
)
def test_faults(mapped, text, words):
    assert_fault(faults_of(mapped(text)), "areas.geojson", words)


def test_the_real_regions_have_insets_for_the_largest_cities(official_data):
    boundaries = official_data / "australia/geography/derived_sa4_2016.geojson"
    atlas = atlas_for(abm.load_study("australia", {"regions.boundaries": boundaries}))
    assert len(atlas.rings) == 88
    cities = {f"Greater {name}" for name in ("Sydney", "Melbourne", "Brisbane", "Perth", "Adelaide")}
    assert cities <= {label[0] for label in atlas.labels}


def test_tiles_do_not_overlap_and_keep_their_bearings():
    inputs = load_inputs(abm.load_study("australia"))
    regions, *page = zip(*atlas_of(inputs.map_layout, ["sa4"], "state").centres, strict=True)
    assert len(set(zip(*page, strict=True))) == len(regions) == 88
    for drawn, real in zip(page, inputs.geography.positions.T, strict=True):
        assert np.corrcoef(drawn, real)[0, 1] > 0.85


def test_a_country_across_the_date_line_is_in_one_piece():
    layout = MapLayout(
        {"area": ["west", "middle", "east"]}, [[177.0, -17.0], [179.5, -17.0], [-178.0, -17.0]]
    )
    assert [
        region for region, *_ in sorted(atlas_of(layout, ["area"], None).centres, key=lambda c: c[1])
    ] == ["west", "middle", "east"]
