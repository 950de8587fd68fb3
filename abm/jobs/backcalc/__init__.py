"""The ECDC incidence method: van Sighem et al. 2015, Epidemiology 26:653."""

from abm.jobs.surveillance import estimator_command

COMMAND = estimator_command("Estimate infections and the undiagnosed from CD4 counts, by the ECDC method.")
