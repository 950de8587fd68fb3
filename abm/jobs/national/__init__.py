"""What `plhiv incidence`, `knowledge` and `progress` share. Each rests on a country's Spectrum file."""

from abm.jobs.command import Command, Option


def national_command(help: str, *options: Option) -> Command:
    return Command(
        help, options, study_help="A PJNZ file, or a study that names one.", has_default_study=False
    )
