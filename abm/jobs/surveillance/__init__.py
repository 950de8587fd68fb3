"""Estimates from the registry: infections, the undiagnosed, and the care cascade."""

from abm.jobs.command import Command, Option

_BOOTSTRAPS = Option(
    "bootstraps", int, "Fits behind each range; by default 100.", setting="surveillance.bootstraps", minimum=0
)


def estimator_command(summary: str) -> Command:
    """Return the command of a job that estimates from a registry or from its yearly counts."""
    source = "A study, a table of yearly counts, or the ECDC tool's folder or zip."
    return Command(summary, (_BOOTSTRAPS,), study_help=source, takes_counts=True)
