"""The ECDC HIV Modelling Tool's own input: a file for each count, and a model file, in a folder or a zip."""

import hashlib
import io
import re
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePath
from typing import Any
from xml.etree import ElementTree

import pandas as pd
from pydantic import ValidationError

from abm.faults import FaultKind, InputError, listing
from abm.inputs.yearly_counts import CD4_BANDS, COUNT, CountsByGroup, added_up, exceeds, filled
from abm.study.section import Table
from abm.study.surveillance import Backcalc
from abm.tables import values
from abm.tables.reader import Reader
from abm.tables.reading import Reading
from abm.tables.schema import TableSchema

_FILES = {
    "hiv.csv": "diagnoses",
    **{f"hiv_cd4_{number}.csv": band for number, band in enumerate(CD4_BANDS, 1)},
    "hivaids.csv": "hiv_aids",
    "aids.csv": "aids",
    "dead.csv": "deaths",
}
_SPANS = {"diagnoses_years": "Pos", "cd4_years": "CD4", "hiv_aids_years": "HIVAIDS", "aids_years": "AIDS"}
_DUTCH_COHORT_BEGAN = 1996
_MOST_BYTES = 2**24


def is_ecdc(path: Path) -> bool:
    if path.is_dir() or path.suffix.lower() == ".xml":
        return True
    try:
        with zipfile.ZipFile(path) as archive:
            return len({PurePath(name).name.lower() for name in archive.namelist()} & set(_FILES)) > 1
    except (OSError, ValueError, zipfile.BadZipFile):
        return False


def read_ecdc(table: Table, setting: str, reader: Reader) -> tuple[CountsByGroup, Backcalc, int | None]:
    """Return the counts, and the model file's settings and number of bootstrap fits."""
    try:
        files = _files_in(table.path)
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise InputError(
            f"{table.path}: cannot be read ({error}). Check the path, or get a whole copy."
        ) from None
    by_name = {path.name.lower(): path for path in files}
    if "hiv.csv" not in by_name:
        raise InputError(
            f"{table.path}: has no HIV.csv. Name a study file, a table of yearly counts, or the folder or "
            "zip that holds the ECDC tool's input."
        )
    if len(by_name) < len(files):
        raise InputError(f"{table.path}: holds several sets of counts. Unpack it, and name one folder.")
    if len(models := [path for path in files if path.suffix.lower() == ".xml"]) > 1:
        names = listing(path.name for path in models)
        raise InputError(f"{table.path}: has several model files: {names}. Name one of them in its place.")
    reader.sha256[setting] = hashlib.sha256(b"".join(files[path] for path in sorted(files))).hexdigest()
    series = {
        name: _read_series(table.model_copy(update={"path": path}), files[path], reader)
        for file, name in _FILES.items()
        if (path := by_name.get(file))
    }
    if (
        0
        < len(lacking := [file for file, name in _FILES.items() if name in CD4_BANDS and name not in series])
        < 4
    ):
        reader.findings.faults.append(f"{table.path}: has no {listing(lacking).upper()}. Add it.")
    if reader.findings.faults:
        raise reader.findings.error()
    populations = _by_population(series, table.path)
    for file, name in ((file, name) for file, name in _FILES.items() if name in (*CD4_BANDS, "hiv_aids")):
        if name in series and (end := series[name].index.max()) < series["diagnoses"].index.max():
            reader.findings.warnings.append(f"{by_name[file]}: ends in {end}, so later years are read as 0.")
    reader.readings[setting] = Reading(
        str(table.path),
        "diagnoses by year",
        f"The ECDC tool's {listing((path.name for path in files), 9)}.",
    )
    model = _ModelFile(models[0], files[models[0]]) if models else None
    groups = (model and model.risk_groups(list(populations))) or {name: [name] for name in populations}
    # The tool fits each of its risk groups. Everyone is all the populations that any of them takes.
    everyone = [name for name in populations if any(name in members for members in groups.values())]
    groups = {values.ALL: everyone} | {
        name: of_group for name, of_group in groups.items() if set(of_group) != set(everyone)
    }
    counts = {name: added_up([populations[one] for one in members]) for name, members in groups.items()}
    return (counts, model.settings(), model.bootstraps()) if model else (counts, Backcalc(), None)


def _files_in(path: Path) -> dict[Path, bytes]:
    def is_wanted(name: PurePath) -> bool:
        is_hidden = name.name.startswith(".") or "__MACOSX" in name.parts
        return not is_hidden and (name.name.lower() in _FILES or name.suffix.lower() == ".xml")

    if path.suffix.lower() == ".xml" and not path.is_dir():
        named = _ModelFile(path, path.read_bytes()).text("Meta/InputDataPath") or "."
        places = (
            path.parent,
            path.parent / named.replace("\\", "/"),
            path.parent / named.replace("\\", "/").split("/")[-1],
        )
        for found in (_files_in(place) for place in places if place.is_dir() or is_ecdc(place)):
            if tables := {name: raw for name, raw in found.items() if name.suffix.lower() != ".xml"}:
                return tables | {path: path.read_bytes()}
        raise InputError(
            f"{path}: has no HIV.csv beside it, or in {named}. Put it in the folder of its counts."
        )
    if path.is_dir():
        return {file: file.read_bytes() for file in sorted(path.iterdir()) if is_wanted(file)}
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        members = [member for member in archive.infolist() if is_wanted(PurePath(member.filename))]
        if sum(member.file_size for member in members) > _MOST_BYTES:
            raise InputError(f"{path}: unpacks to far more than yearly counts take. Name another file.")
        return {path / member.filename.lstrip("/"): archive.read(member) for member in members}


def _read_series(table: Table, raw: bytes, reader: Reader) -> pd.DataFrame:
    """Return one series by [year, population]. The year's heading varies, so it goes by its place."""
    sheet = reader.read(raw, table, TableSchema(has_any_columns=True))
    if len(sheet.headings) < 2:
        sheet.fault_in_heading("has no counts. Give it a column of years, and then one for each population.")
        return pd.DataFrame()
    year, *populations = sheet.headings
    years = pd.Index(sheet.parse(year, values.year, required=True, blank=0).astype(int))
    sheet.fault(
        years.duplicated() & (years > 0), year, "repeats an earlier row's year. Keep one.", FaultKind.GAPS
    )
    return pd.DataFrame({sheet.spelling(name): sheet.parse(name, COUNT) for name in populations}, years)


def _by_population(series: dict[str, pd.DataFrame], source: Path) -> dict[str, pd.DataFrame]:
    diagnoses, populations = series["diagnoses"], {}
    if not len(diagnoses):
        raise InputError(f"{source}: HIV.csv has no rows. Add one for each year.")
    years = range(
        min(table.index.min() for table in series.values() if len(table)), diagnoses.index.max() + 1
    )
    for position, population in enumerate(diagnoses):
        by_population = {}
        for file, name in ((file, name) for file, name in _FILES.items() if name in series):
            if population not in series[name] and not (series[name].shape[1] == diagnoses.shape[1] == 1):
                raise InputError(
                    f"{source}: {file.upper()} has no column {population!r}, as HIV.CSV has. Add it."
                )
            by_population[name] = series[name].get(
                population, series[name].iloc[:, min(position, series[name].shape[1] - 1)]
            )
        counts = populations[population] = filled(pd.DataFrame(by_population), years)
        if (odd := exceeds(counts[[*CD4_BANDS, "hiv_aids"]].sum(axis=1), counts["diagnoses"])).any():
            raise InputError(
                f"{source}: in {listing(counts.index[odd])}, {population!r} has more diagnoses by CD4 and "
                "with AIDS than HIV.csv has in all. Count each person in only one of those five files."
            )
    return populations


class _ModelFile:
    def __init__(self, path: Path, raw: bytes) -> None:
        self._path = path
        try:
            self._root = ElementTree.fromstring(raw)
        except (ElementTree.ParseError, ValueError, LookupError) as error:
            raise InputError(
                f"{path}: is not valid XML ({error}). Save it again from the ECDC tool."
            ) from None
        if self._root.find("IncidenceModel") is None:
            raise InputError(
                f"{path}: has no <IncidenceModel>. Name a model file of the ECDC tool, or remove it."
            )

    def text(self, name: str, within: ElementTree.Element | None = None) -> str:
        return ((self._root if within is None else within).findtext(name) or "").strip()

    def _value(
        self, name: str, parser: Callable[[str], float], within: ElementTree.Element | None = None
    ) -> Any:
        text = self.text(name if within is not None else f"IncidenceModel/{name}", within)
        try:
            value = parser(text) if text else None
        except values.Unreadable as problem:
            raise InputError(f"{self._path}, <{name}>: {text!r} {problem}") from None
        if value is None or not getattr(parser, "whole", True):
            return value
        return bool(value) if parser is values.yes_or_no else int(value)

    def risk_groups(self, populations: list[str]) -> dict[str, list[str]]:
        groups: dict[str, list[str]] = {}
        for group in self._root.iterfind("Meta/RiskGroups/RiskGroup"):
            chosen = [
                self.text("Name", category)
                for category in group.iterfind("RiskCategories/RiskCategory")
                if self._value("IsSelected", values.yes_or_no, category)
            ]
            if unknown := [name for name in chosen if name not in populations]:
                raise InputError(
                    f"{self._path}: the risk group {self.text('Name', group)!r} takes {listing(unknown)}, "
                    f"but HIV.csv has {listing(populations)}. Use the model file that was made for these "
                    "counts."
                )
            groups |= {self.text("Name", group): chosen} if chosen else {}
        return groups

    def bootstraps(self) -> int | None:
        return (
            self._value("Bootstrap/IterCount", values.Number("a number of fits", 0, 10_000, whole=True))
            or None
        )

    def settings(self) -> Backcalc:
        yes, year = values.yes_or_no, values.Number("a year", 0, 2300, whole=True)
        first = self._value("MinYear", values.year)
        given = {
            "from_year": first,
            "until": self._value("MaxYear", values.year),
            "full_data": self._value("FullData", yes),
            "knots": self._value("KnotsCount", values.Number("a number of knots", 0, 30, whole=True)),
            # The ECDC's HIV Platform saves this without its last letter.
            "start_at_zero": self._value(
                "StartIncZer" if self.text("IncidenceModel/StartIncZer") else "StartIncZero", yes
            ),
            "end_correction": self._value("MaxIncCorr", yes),
            "extra_rate_under_200": self._value("Delta4Fac", values.Number("a rate", 0, 6)),
            "survivors_until": _DUTCH_COHORT_BEGAN if self.text("IncidenceModel/Country") == "NL" else None,
        }
        if not re.fullmatch("b.?splines?|", spline := self.text("IncidenceModel/SplineType"), re.I):
            raise InputError(f"{self._path}, <SplineType>: {spline!r} is not fitted here. Choose B-splines.")
        if distribution := self.text("IncidenceModel/DistributionFit").lower():
            given["distribution"] = "negative binomial" if distribution.startswith("neg") else distribution
        for name, series in _SPANS.items():
            since, until = (self._value(f"{end}Fit{series}", year) for end in ("Min", "Max"))
            if None not in (since, until):
                given[name] = (max(since, first or 1900), until) if until >= max(since, first or 1900) else ()
        given["intervals"] = [
            {"start": self._value("StartYear", values.year, interval)}
            | {
                ours: bool(self._value(theirs, yes, interval))
                for ours, theirs in {
                    "jump": "Jump",
                    "changing": "ChangingInInterval",
                    "by_cd4": "DifferentByCD4",
                }.items()
            }
            for interval in self._root.iterfind("IncidenceModel/DiagnosisRates/Interval")
        ] or None
        try:
            return Backcalc.model_validate(given)
        except ValidationError as invalid:
            problems = (f"{e['loc'][0]}: {e['msg'].removeprefix('Value error, ')}" for e in invalid.errors())
            raise InputError(*(f"{self._path}, the {problem}." for problem in problems)) from None
