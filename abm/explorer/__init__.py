"""`plhiv explore`: the Mesa model in SolaraViz."""
