"""Sensitivity analysis."""

from abm.jobs.command import REPLICATES, Command, Option

COMMAND = Command(
    "As `run`, and also find which uncertain settings the results depend on.",
    (
        Option("method", str, "Sobol's takes the most runs.", "lhs|morris|sobol|oneway", default="lhs"),
        Option("samples", int, "By default 1000, 50, 1024 or 10, by method."),
        Option(
            "indicator",
            list[str],
            "By default, living. Repeatable.",
            "NAME",
            setting="sensitivity.indicators",
        ),
        Option("year", list[int], "By default, the last. Repeatable.", setting="sensitivity.years"),
        Option(
            "region",
            list[str],
            "A region or a level; by default, the whole area. Repeatable.",
            "NAME",
            setting="sensitivity.regions",
        ),
        REPLICATES,
    ),
    folder_suffix=lambda options: options["method"],
)
