"""The ECDC incidence method: van Sighem et al. 2015, Epidemiology 26:653."""
