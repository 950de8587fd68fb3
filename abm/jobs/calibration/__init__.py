"""Fitting settings to observed figures, and testing the fit on later years."""

from abm.jobs.command import REPLICATES, Command, Option

COMMAND = Command(
    "Fit uncertain settings to observed figures, and run the study on the fitted values.",
    (
        Option(
            "until",
            int,
            "Fit to this year, and score the targets after it.",
            "YEAR",
            setting="calibrate.until",
        ),
        REPLICATES,
    ),
    study_help="A study file with a section [calibrate].",
    has_default_study=False,
    folder_suffix=lambda options: f"until-{options['until']}" if options["until"] else "calibration",
)
