"""Project people living with HIV by region and age. The names in `__all__` are the whole public API."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from abm._version import __version__
from abm.faults import InputError

if TYPE_CHECKING:
    from abm.api import (
        Estimates,
        Results,
        allocate,
        backcalc,
        backproject,
        backtest,
        calibrate,
        cascade,
        compare,
        districts,
        incidence,
        knowledge,
        load_results,
        load_study,
        progress,
        run,
        sensitivity,
        spectrum,
    )
    from abm.explorer.mesa_model import HIVModel
    from abm.study.schema import Study

__all__ = [
    "Estimates",
    "HIVModel",
    "InputError",
    "Results",
    "Study",
    "__version__",
    "allocate",
    "backcalc",
    "backproject",
    "backtest",
    "calibrate",
    "cascade",
    "compare",
    "districts",
    "incidence",
    "knowledge",
    "load_results",
    "load_study",
    "progress",
    "run",
    "sensitivity",
    "spectrum",
]

# Imported on first use: numba, pandas and Mesa take seconds to load.
_HOMES = {"HIVModel": "abm.explorer.mesa_model", "Study": "abm.study.schema"}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'abm' has no attribute {name!r}")
    return getattr(import_module(_HOMES.get(name, "abm.api")), name)


def __dir__() -> list[str]:
    return __all__
