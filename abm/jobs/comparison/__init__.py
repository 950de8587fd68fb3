"""What changed between two runs, and why."""

from abm.jobs.command import Command, Option

COMMAND = Command(
    "Show what changed between two runs, and split it among the settings and inputs that differ.",
    (Option("replicates", int, "For each step between the runs; by default theirs, up to 200.", minimum=1),),
    takes_results=True,
)
