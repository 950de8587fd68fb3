"""Read and check what the estimates from the registry need, and nothing that only a projection does."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from abm.faults import Findings, InputError
from abm.inputs.geography import Geography
from abm.inputs.people.quality import last_complete_year
from abm.inputs.people_loader import ImputedPeople, PeopleLoader, SurveillanceCounts
from abm.inputs.population import schema_of_population
from abm.jobs.cascade.hiv.denominators import Denominators, read_denominators, read_standard
from abm.jobs.cascade.hiv.series_tables import constant_series, read_series, schema_of_series
from abm.messages import Message
from abm.study.cascade import COUNTED, Cascade
from abm.study.schema import Study
from abm.study.section import Table
from abm.tables.values import ALL


@dataclass(frozen=True)
class CascadeInputs:
    series: dict[str, pd.DataFrame]  # by key of [cascade]: group, year, value, lower, upper
    denominators: Denominators | None
    standard: pd.Series | None  # people, by youngest age


@dataclass(frozen=True)
class SurveillanceInputs:
    study: Study
    people: ImputedPeople | None
    counts: SurveillanceCounts | None
    findings: Findings
    sha256: dict[str, str] = field(default_factory=dict)
    cascade: CascadeInputs | None = None


def load_surveillance(loader: PeopleLoader, *, for_cascade: bool = False) -> SurveillanceInputs:
    if not (study := loader.study).is_of_hiv:
        raise InputError(
            f"{study.title}: is of {study.infection}, and this method rests on the course of HIV. For "
            "another infection, use `plhiv run`, or `plhiv cascade` with stages of your own."
        )
    counts, people = loader.read_counts(), None
    whole, kept = (
        loader.read_regions() if for_cascade or not study.surveillance.counts else (None, np.arange(1))
    )
    is_wanted = study.diagnoses.file and not study.surveillance.counts
    if whole and is_wanted and (registry := loader.read_people(whole, kept)):
        people = loader.imputed(registry, whole, kept, loader.impute_within(whole))
    cascade = load_cascade(loader, whole, kept) if for_cascade and whole else None
    if loader.findings.faults:
        raise loader.findings.error()
    _warn_if_last_year_is_short(loader, counts)
    return SurveillanceInputs(study, people, counts, loader.findings, loader.reader.sha256, cascade)


def _warn_if_last_year_is_short(loader: PeopleLoader, counts: SurveillanceCounts | None) -> None:
    study = loader.study
    if counts and study.surveillance.counts:
        source, yearly = str(study.surveillance.counts.path), counts.by_group[ALL]["diagnoses"]
        entries = pd.DataFrame({"entry": yearly.index, "count": yearly, "exact_diagnosis": False})
    elif loader.assembly and loader.assembly.entries is not None:
        source = loader.source_of_people
        entries = loader.assembly.entries[~loader.assembly.entries["by_address"]]
    else:
        return
    complete_until, sign = (
        last_complete_year(entries, int(entries["entry"].max())) if len(entries) else (0, "")
    )
    if sign:
        loader.findings.warnings.append(
            Message(
                f"{source}: the last year looks incomplete: ",
                sign,
                ". That would look like a fall in infections. If it is incomplete, set "
                f"diagnoses.until = {complete_until}.",
            )
        )


def load_cascade(loader: PeopleLoader, whole: Geography, kept: np.ndarray) -> CascadeInputs:
    given, series = loader.study.cascade or Cascade(), {}
    for name in Cascade.series():
        if isinstance(value := getattr(given, name), Table):
            series[name] = loader.read(
                f"cascade.{name}",
                schema_of_series(name in COUNTED),
                read_series,
                Cascade.highest(name),
                name in COUNTED,
            )
        elif value is not None:
            series[name] = constant_series(value)
    schema = schema_of_population(whole)
    denominators = loader.read("cascade.population", schema, read_denominators, whole, kept)
    if not given.population and loader.study.regions and loader.study.regions.population:
        denominators = loader.read("regions.population", schema, read_denominators, whole, kept)
    return CascadeInputs(
        {name: table for name, table in series.items() if table is not None},
        denominators,
        loader.read("cascade.standard", schema_of_population(Geography()), read_standard),
    )
