"""The explorer's map, pyramid and trend. They are pictures, so the browser needs no plotting library."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import FuncFormatter, MaxNLocator

from abm.explorer.model import ExploredModel
from abm.jobs.projection.report.headlines import is_whole
from abm.report.figures import BLUE, GREY, INK, OTHER_LINES, SEXES
from abm.report.maps.atlas import TILE_LETTERS
from abm.report.maps.choosing import NEEDS, atlas_of
from abm.tables.values import ALL

_WHOLE = FuncFormatter(lambda value, _: f"{abs(value):,.0f}")
_DARK = 1.3  # red, green and blue together
_HEADROOM = 1.6  # over the registry's last year, so that axes and colours hold still as the years pass


def _canvas(title: str) -> tuple[Figure, Axes]:
    figure = Figure((5.2, 4.0), layout="constrained")
    axes = figure.subplots()
    axes.set_title(title, loc="left", fontweight="bold", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    return figure, axes


def _scale(rows: pd.DataFrame, model: ExploredModel) -> float:
    known = rows.loc[rows["year"] <= model.inputs.last_known_year, "value"]
    return float(np.nanmax([_HEADROOM * known.max(), 1.03 * rows["value"].max(), 1]))


def region_map(model: ExploredModel, table: pd.DataFrame) -> Figure:
    indicator, unit = (
        ("per_100k", "Per 100,000 people") if model.inputs.population is not None else ("living", "People")
    )
    figure, axes = _canvas(f"Where, in {model.year}")
    axes.set_axis_off()
    levels, layout = [level.name for level in model.inputs.reported], model.inputs.map_layout
    if not (atlas := atlas_of(layout, levels, "state" if "state" in layout.levels else None)):
        axes.text(0.5, 0.5, textwrap.fill(NEEDS.capitalize(), 45), ha="center")
        return figure
    rows = table[(table["indicator"] == indicator) & (table["level"] == atlas.level)]
    rows = rows[is_whole(rows)]
    colours = ScalarMappable(PowerNorm(0.5, 0, _scale(rows, model)), colormaps["viridis_r"])
    values = rows[rows["year"] == model.year].set_index("region")["value"]
    for region, rings in atlas.rings.items():
        outline = Path.make_compound_path(*(Path(ring, closed=True) for ring in rings))
        axes.add_patch(
            PathPatch(outline, facecolor=colours.to_rgba(values[region]), edgecolor="white", linewidth=0.4)
        )
    for region, x, y in atlas.centres if atlas.is_labelled else ():
        ink = "white" if sum(colours.to_rgba(values[region])[:3]) < _DARK else INK
        axes.text(
            x, y, region[:TILE_LETTERS], color=ink, fontsize=5, ha="center", va="center", parse_math=False
        )
    for line in atlas.lines:
        axes.plot(*line.T, color=INK, linewidth=0.8)
    for text, x, y in atlas.labels:
        axes.text(x, y, text, ha="center", va="center", fontsize=7, parse_math=False)
    axes.set_aspect("equal")
    axes.update_datalim(atlas.corners)
    axes.autoscale_view()
    figure.colorbar(colours, ax=axes, label=unit, shrink=0.8)
    return figure


def pyramid(model: ExploredModel, table: pd.DataFrame) -> Figure:
    figure, axes = _canvas(f"Age and sex, in {model.year}")
    rows = table.query("indicator == 'living' and level == 'total' and group == 'all'")
    rows = rows[(rows["sex"] != ALL) & (rows["age_group"] != ALL)]
    now, left = rows[rows["year"] == model.year], 0.0
    for sex, of_sex in now.groupby("sex", sort=False):
        side, colour = SEXES[sex]
        people = side * of_sex["value"].to_numpy()
        axes.barh(of_sex["age_group"], people, left=left, color=colour, label=str(sex).capitalize())
        left = left + people.clip(0)
    axes.set(xlim=(-(limit := _scale(rows, model)), limit), xlabel="People", ylabel="Age, years")
    axes.xaxis.set_major_formatter(_WHOLE)
    axes.tick_params(labelsize=8)
    axes.legend(frameon=False, loc="upper right")
    return figure


class Trend(NamedTuple):
    """One run's people living, by year."""

    label: str
    rows: pd.DataFrame


def trend_of(table: pd.DataFrame, label: str) -> Trend:
    return Trend(
        label,
        table.query("indicator == 'living' and level == 'total' and sex == age_group == group == 'all'"),
    )


def trend(model: ExploredModel, table: pd.DataFrame, earlier: Sequence[Trend] = ()) -> Figure:
    figure, axes = _canvas("People in each year")
    rows, (first, last) = trend_of(table, "").rows, model.study.run.years
    axes.plot(
        rows["year"],
        rows["value"],
        color=BLUE,
        marker="o",
        markevery=[len(rows) - 1],
        label="This run",
        zorder=3,
    )
    for run, (colour, _) in zip(earlier, OTHER_LINES, strict=False):
        axes.plot(
            run.rows["year"], run.rows["value"], color=colour, linestyle="--", label=f"Earlier: {run.label}"
        )
    if earlier:
        for text in axes.legend(frameon=False, loc="upper left", fontsize=8).get_texts():
            text.set_parse_math(False)
    rows = pd.concat([rows, *(run.rows for run in earlier)])
    axes.axvline(model.inputs.last_known_year + 0.5, color=GREY, linestyle=":")
    axes.set(xlim=(first - 0.5, last + 0.5), ylim=(0, _scale(rows, model)), xlabel="Year", ylabel="People")
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(_WHOLE)
    return figure
