"""The Human Mortality Database's death rates, such as Mx_1x1.txt."""

from abm.inputs.files.cells import Cells, FileProblem
from abm.inputs.publishers.tidy import Tidy, below, find

_SPARSE_FROM_AGE = 95


def read(sheets: list[Cells]) -> Tidy | None:
    if not (found := find(sheets[0], r"^Year\|Age\|Female\|Male\|Total\|*$")):
        return None
    title = " ".join(" ".join(filter(None, row)) for row in sheets[0].top(found[0]))
    if "Death rates (period" not in title:
        if "Last modified" not in title and sheets[0].separator != " ":
            return None
        raise FileProblem(
            "is laid out like the Human Mortality Database's, but its title does not say 'Death rates "
            "(period'. Use an unedited Mx file."
        )
    rows, younger = [], {"female": "", "male": ""}
    for n, (year, age, *rates) in below(sheets[0], found[0]):
        for sex, rate in zip(younger, rates, strict=False):
            # With nobody left to die, a rate is missing or zero. Neither means that the very old are safe.
            is_sparse = int(age.partition("-")[0].rstrip("+")) >= _SPARSE_FROM_AGE
            younger[sex] = younger[sex] if is_sparse and (rate == "." or not float(rate)) else rate
            rows.append((n, year, age, sex, younger[sex]))
    return Tidy("Human Mortality Database death rates", "", ("year", "age", "sex", "mx"), rows)
