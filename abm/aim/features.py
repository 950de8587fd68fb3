"""The features of a Spectrum file that the projection does not cover."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from abm.aim.pjnz import Pjnz
from abm.faults import InputError

# Each tag, and what it means if any of its values is not 0.
_IF_ANY = {
    "ARTCoverageSelection": "ART is given by CD4 count, new patients, risk group or a rate",
    "MedCD4CountInit": "those who start ART are matched to a median CD4 count",
    "HIVMigrantsByAgeSex": "migrants with HIV are given as numbers",
    "RegionalAdjustPopCBState": "the population is rescaled to a target in each year",
    "EnterCOVID19Deaths": "deaths from COVID-19 are added",
    "PrEPForPregnantWomen": "PrEP averts infections in mothers",
}
_LOWEST_COUNTS_FIRST = 4


def features_not_covered(file: Pjnz) -> Iterator[str]:
    """Yield each as a clause, such as "deaths from COVID-19 are added"."""

    def values(tag: str) -> np.ndarray:
        with suppress(InputError):
            return file.dp.table(tag, None, len(file.years))
        return np.zeros((0, 0))

    if ".hv" in file.extensions:
        yield "the Goals module was used, so the stored results do not follow from AIM's inputs"
    yield from (meaning for tag, meaning in _IF_ANY.items() if values(tag).any())
    if _LOWEST_COUNTS_FIRST in values("NewARTPatAllocationMethod")[-1:, :1]:
        yield "ART goes to those with the lowest CD4 counts first"
    if values("PropIDU_WB")[:1].any():
        yield "people who inject drugs have extra deaths"
