"""The diagnosis and care cascade, by the method of the Kirby Institute's annual surveillance reports."""

from abm.jobs.surveillance import estimator_command

COMMAND = estimator_command("Estimate the care cascade, 95-95-95, late diagnosis and notification rates.")
