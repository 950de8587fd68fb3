"""A Spectrum file's projection, repeated and changed."""

from abm.jobs.command import REPLICATES, Command

COMMAND = Command(
    "Repeat the projection of a Spectrum file, beside its stored results and under any scenarios.",
    (REPLICATES,),
    study_help="A PJNZ file, or a study with a section [spectrum].",
    has_default_study=False,
)
