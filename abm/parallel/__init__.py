"""Running blocks of work on threads, processes or a cluster, with progress and checkpoints."""
