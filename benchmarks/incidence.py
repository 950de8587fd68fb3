"""The time of one likelihood by age and sex, and of whole fits, beside NumPy's replicate of workload W."""

import json
import tempfile
import timeit
from functools import partial
from statistics import median

from timing import parser_with_workload, python

import abm
from abm.inputs.loader import InputLoader
from abm.jobs.incidence.from_surveys import survey_models
from abm.jobs.incidence.survey_inputs import read_survey_inputs
from abm.jobs.national.country import read_country


def main() -> None:
    workload = parser_with_workload(__doc__).parse_args().workload
    files = workload.parent / "data/incidence"
    central = files / "demo_mwi2019_central.PJNZ"
    loader = InputLoader(abm.load_study(central, {"incidence.model": "age-sex"}))
    inputs = read_survey_inputs(loader, country := read_country(loader))
    assert inputs
    (model,) = survey_models(inputs, country)
    once = partial(model.log_posterior, model.priors.centres[None])
    once()  # compiles the kernels
    output = python(workload / "peers/w_numpy.py", "--replicates", 100).output
    numpy_ms = 1000 * json.loads(output.splitlines()[-1])["cpu_seconds_per_replicate"]
    ms = 1000 * median(timeit.repeat(once, number=1, repeat=1000))
    print(
        f"One likelihood by age and sex: {ms:.2f} ms, {ms / numpy_ms:.3f} of NumPy's replicate "
        f"({numpy_ms:.1f} ms)"
    )
    commands = {
        "Malawi Central, by age and sex": ("incidence", central, "--set", "incidence.model=age-sex"),
        "Malawi Central, ages 15 to 49": ("incidence", central),
        "Botswana, two populations": ("incidence", files / "Botswana2019.PJNZ"),
        "The Dominican Republic, five": ("incidence", files / "DominicanRepublic2017.PJNZ"),
        "The Netherlands, four curves": ("incidence", files / "Netherlands2017.PJNZ"),
        "Knowledge in Malawi": ("knowledge", files / "demo_mwi2024_v6.36.PJNZ"),
    }
    with tempfile.TemporaryDirectory() as folder:
        for what, words in commands.items():  # the first of the two runs may compile
            seconds = min(python("-m", "abm", *words, "-o", folder).seconds for _ in range(2))
            print(f"{what}: {seconds:.1f} s from command to report")


if __name__ == "__main__":
    main()
