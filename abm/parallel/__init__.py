"""Many replicates: running them, summarising them, and the results folder."""
