"""report.html: one file, with everything that it needs inside it."""

from typing import Any

import jinja2
import plotly.graph_objects as go
from plotly.offline import get_plotlyjs

from abm.report import calibration, estimates, figures, headlines, mortality_forms, planning, sensitivity
from abm.report.section import Section
from abm.runs.estimation import Estimation
from abm.runs.projection import Projection
from abm.runs.stored import Finished
from abm.study.schema import Study
from abm.study.settings import synthetic_notice, tables


def render_report(projection: Projection) -> str:
    levels = projection.table.query("level != 'total' and indicator == 'deaths'").groupby("level", sort=False)
    findings = sensitivity.findings(projection)
    drawn = {"total": figures.total_over_time(projection), "ages": figures.ages_over_time(projection)}
    for number, finding in enumerate(findings[: sensitivity.MOST_OUTCOMES], 1):
        drawn[f"tornado-{number}"] = sensitivity.tornado(projection, finding)
        drawn[f"scatter-{number}"] = sensitivity.scatter_plots(projection, finding)
    if is_calibrated := projection.posterior is not None:
        drawn |= {
            "fit": calibration.fit_plots(projection),
            "posterior": calibration.posterior_plots(projection),
        }
    if has_forms := projection.mortality_forms is not None:
        drawn["forms"] = mortality_forms.differences(projection)
    return _page(
        "report.html.jinja",
        projection,
        planning.sections(projection),
        drawn,
        totals=headlines.totals(projection),
        regions={
            level: headlines.regions(projection, level)
            for level in levels["region"].nunique().sort_values().index
        },
        calibration=calibration.tables(projection) if is_calibrated else None,
        convergence=calibration.about_convergence(projection) if is_calibrated else None,
        forms=mortality_forms.table(projection) if has_forms else None,
        findings=findings[: sensitivity.MOST_OUTCOMES],
        n_outcomes=len(findings),
        uncertain=list(dict.fromkeys(name.partition("[")[0] for name in projection.parameters.columns[1:])),
    )


def render_estimates(estimation: Estimation) -> str:
    words = {"method": estimates.NAMES[estimation.method], "findings": estimates.findings(estimation)}
    return _page("estimates.html.jinja", estimation, estimates.sections(estimation), {}, **words)


def _page(
    template: str, run: Finished, sections: list[Section], drawn: dict[str, go.Figure], **parts: Any
) -> str:
    pages = jinja2.Environment(
        loader=jinja2.PackageLoader("abm.report", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    for number, section in enumerate(sections, 1):
        for at, block in enumerate(section.blocks, 1):
            if block.kind == "figure":
                drawn[f"figure-{number}-{at}"] = block.content
    return pages.get_template(template).render(
        study=run.study,
        notice=synthetic_notice(run.study),
        sections=sections,
        figures={name: figure.to_plotly_json() for name, figure in drawn.items()},
        warnings=_without_folders(run.warnings, run.study),
        notes=_without_folders(run.notes, run.study),
        package_version=run._package_version,
        plotly_js=get_plotlyjs(),
        **parts,
    )


def _without_folders(messages: list[str], study: Study) -> list[str]:
    """The report gets passed on, and its readers need not know where the registry is kept."""
    for table in tables(study).values():
        messages = [message.replace(str(table.path), table.path.name) for message in messages]
    return messages
