"""The best use of a budget, or of some more clinicians."""

from abm.jobs.command import Command, Option

COMMAND = Command(
    "Find the mix of [programmes] and regions that does most within [budget], or place more clinicians.",
    (
        Option(
            "budget",
            list[float],
            "A yearly amount, in place of the study's; it may be repeated.",
            "AMOUNT",
            setting="budget.amount",
        ),
        Option("clinicians", int, "Place so many more clinicians, in place of spending a budget.", minimum=1),
        Option("replicates", int, "In place of the study's.", setting="run.replicates", minimum=1),
    ),
    study_help="A study file with [programmes] and [budget], or with a table of capacity.",
    has_default_study=False,
)
