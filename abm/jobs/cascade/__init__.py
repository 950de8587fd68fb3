"""Diagnosis and care cascades, by the methods of the Kirby Institute's annual surveillance reports."""

from abm.jobs.surveillance import estimator_command

COMMAND = estimator_command(
    "Estimate a care cascade: HIV's, with 95-95-95, or one of the study's own stages."
)
