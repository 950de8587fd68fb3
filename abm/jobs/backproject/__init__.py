"""Back-projection by birth cohort: Wand et al. 2009, Journal of the International AIDS Society 12:19."""
