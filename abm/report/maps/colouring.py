"""An atlas with its regions coloured by class."""

from itertools import pairwise

import numpy as np
import pandas as pd
import plotly.graph_objects as go
from plotly.colors import sample_colorscale

from abm.report.figures import INK, new_figure, plain
from abm.report.maps.atlas import TILE_LETTERS, Atlas
from abm.study.schema import Study

_MOST_CLASSES = 6
_LEGEND_PIXELS, _FEW_REGIONS = 110, 12
NO_FIGURE = "#d5d9dc"


class Classes:
    """A map's colour classes: round bounds, near the quantiles. Maps that share them can be compared."""

    def __init__(self, figures: pd.Series) -> None:
        known = figures.dropna()
        self.bounds: list[float] = []
        if len(positive := known[known > 0]):
            # Halfway to equal steps, or the few highest regions would share a colour with many ordinary ones.
            steps = np.geomspace(positive.min(), positive.max(), _MOST_CLASSES + 1)[1:-1]
            between = np.sqrt(steps * positive.quantile(np.arange(1, _MOST_CLASSES) / _MOST_CLASSES))
            self.bounds = sorted(
                bound for bound in {float(f"{q:.2g}") for q in between} if bound > known.min()
            )
        ends = [f"{bound:,.10g}" for bound in self.bounds]
        between = [f"{low} to {high}" for low, high in pairwise(ends)]
        only = (
            " to ".join(f"{end:,.10g}" for end in sorted({known.min(), known.max()}))
            if len(known)
            else "None"
        )
        self.names = [f"Under {ends[0]}", *between, f"{ends[-1]} or more"] if ends else [only]
        # Viridis gets steadily darker, so it reads without colour too.
        self.colours = sample_colorscale("Viridis", np.linspace(0.97, 0.05, len(self.names)).tolist())

    def of(self, figures: pd.Series) -> pd.Series:
        """Return each figure's class, or -1 where there is none."""
        return pd.Series(
            np.where(figures.isna(), -1, np.searchsorted(self.bounds, figures, "right")), figures.index
        )


def coloured(
    atlas: Atlas, study: Study, figures: pd.Series, words: pd.Series, classes: Classes, unit: str
) -> go.Figure:
    """Return a choropleth map. `figures` and the `words` to show on pointing are by region."""
    number, traces = classes.of(figures.reindex(list(atlas.rings))), []
    for n, name, colour in [
        *zip(range(_MOST_CLASSES), classes.names, classes.colours, strict=False),
        (-1, "Hidden", NO_FIGURE),
    ]:
        rings = [ring for region in number.index[number == n] for ring in atlas.rings[region]]
        if rings or n >= 0:
            look = {
                "fill": "toself",
                "fillcolor": colour,
                "line": {"color": "white", "width": 1 if atlas.has_tiles else 0.4},
            }
            traces.append(_path(rings) | look | {"name": name})
    traces.append(
        _path(atlas.lines)
        | {"line": {"color": INK, "width": 1.5 if atlas.has_tiles else 0.7}, "showlegend": False}
    )
    regions, x, y = zip(*atlas.centres, strict=True)
    traces.append(
        {
            "x": np.round(x).tolist(),
            "y": np.round(y).tolist(),
            "mode": "markers+text",
            "marker": {"size": 14, "opacity": 0},
            "text": [plain(region[:TILE_LETTERS]) * atlas.is_labelled for region in regions],
            "textfont": {
                "size": 8 if len(regions) > 30 else 12,
                "color": ["white" if 2 * number[r] >= len(classes.names) else INK for r in regions],
            },
            "hovertext": [plain(words.get(region, region)) for region in regions],
            "hoverinfo": "text",
            "customdata": [[atlas.level, plain(region)] for region in regions],
            "showlegend": False,
        }
    )
    (left, bottom), (right, top) = atlas.corners + 35 * np.array([[-1], [1]])
    labels = [
        {"text": plain(text), "x": x, "y": y, "showarrow": False, "font": {"size": 11}}
        for text, x, y in atlas.labels
    ]
    axis = {"visible": False, "fixedrange": True}
    aspect = float(
        np.clip(
            (top - bottom) / (right - left),
            0.4,
            1.8 if len(regions) > _FEW_REGIONS or not atlas.has_tiles else 0.6,
        )
    )
    figure = new_figure(study, round(480 * aspect) + _LEGEND_PIXELS).add_traces(traces)
    figure.layout.annotations += tuple(labels)
    return figure.update_layout(
        xaxis=axis | {"range": [left, right]},
        yaxis=axis | {"range": [bottom, top], "scaleanchor": "x"},
        meta={"aspect": aspect, "legend": _LEGEND_PIXELS},
        margin={"l": 5, "r": 5, "b": 5},
        legend={"title": {"text": unit, "side": "top"}, "itemclick": False, "itemdoubleclick": False},
    )


def _path(rings: list[np.ndarray]) -> dict[str, object]:
    x, y = (
        [value for ring in rings for value in (*ring[:, axis].round(1).tolist(), None)] or [None]
        for axis in (0, 1)
    )
    return {"x": x, "y": y, "mode": "lines", "hoverinfo": "skip"}
