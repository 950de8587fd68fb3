"""The explorer's page. Solara imports this module, and shows its `Page`."""

import solara
from mesa.visualization import Slider, SolaraViz
from mesa.visualization.utils import update_counter

from abm.explorer import drawings, server
from abm.explorer.model import ExploredModel, dials_of
from abm.study.settings import synthetic_notice

_LABELS = {"mortality": "Mortality ×", "migration": "Migration ×", "diagnoses": "Diagnoses ×"}  # noqa: RUF001


@solara.component
def Year(model: ExploredModel) -> None:
    update_counter.get()
    table, living = model.table, len(model.agents)
    table = table[table["indicator"].isin(["living", "per_100k"])]
    with solara.Column(style="padding-right: 1.5rem"):
        solara.Text(
            f"End of {model.year}: {living:,} {model.study.people}",
            style="font-size: 1.4rem; font-weight: bold",
        )
        dials = ", ".join(f"{_LABELS[dial]} {model.dials[dial]:g}" for dial in dials_of(model.study))
        solara.Text(
            f"One replicate, with exact counts. After {model.inputs.last_known_year}: {dials}. To change "
            f"these, move a slider and press Reset. {synthetic_notice(model.study)}"
        )
        with solara.Div(
            style="display: grid; grid-template-columns: repeat(auto-fill, minmax(20rem, 1fr)); gap: 1rem"
        ):
            for draw in (drawings.region_map, drawings.pyramid, drawings.trend):
                with solara.Div():
                    solara.FigureMatplotlib(draw(model, table), format="png", dpi=130)


@solara.component
def Page() -> None:
    study = server.shown[0]
    model = solara.use_memo(lambda: ExploredModel(study), [])  # one for each browser tab
    sliders = {dial: Slider(_LABELS[dial], 1.0, 0.0, 3.0, 0.1) for dial in dials_of(study)}
    solara.Title(study.title)
    # SolaraViz gives a component half of the width and a fixed height, and this one is the whole page.
    solara.Style(
        ".vue-grid-item { width: 100% !important; height: auto !important; } .v-tabs { display: none; } "
        ".vue-grid-layout { min-height: 75rem; } img { max-width: 100%; }"
    )
    SolaraViz(
        model,
        components=[(Year, 0)],
        model_params={"study": study, **sliders},
        name=study.title,
        play_interval=300,
    )
