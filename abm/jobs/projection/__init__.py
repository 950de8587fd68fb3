"""The projection: simulating a study's replicates, and summarising them."""

from abm.jobs.command import REPLICATES, Command

COMMAND = Command(
    "Simulate a study, and write its results and a report. If it is stopped, the same command carries on.",
    (REPLICATES,),
    folder_suffix=lambda options: "",
)
