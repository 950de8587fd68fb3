"""Forecasts from past years, scored on the counts that followed."""

from abm.jobs.command import Command, Option

COMMAND = Command(
    "Forecast from past years of [history], and score the forecasts and their ranges.",
    (
        Option(
            "origin",
            list[int],
            "A year to forecast from; it may be repeated.",
            "YEAR",
            setting="backtest.origins",
        ),
        Option("replicates", int, "From each origin.", setting="backtest.replicates", minimum=1),
    ),
    study_help="A study file with a section [history].",
    has_default_study=False,
)
