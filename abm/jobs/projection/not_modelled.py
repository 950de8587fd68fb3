"""The counts that a study has no means to give. They are 0 in the tables, and left out of what is shared."""

import numpy as np

from abm.model.engine import Engine
from abm.model.immigration import has_immigrants


def not_modelled(engine: Engine) -> dict[str, int]:
    """Return, for each such indicator, the first year for which it is not modelled."""
    inputs, registry, studies = engine.inputs, engine.inputs.registry, engine.rules.studies
    first, last = inputs.study.run.years
    if inputs.spectrum:
        return dict.fromkeys(("diagnoses", "living_with_aids"), first)
    tables_of_moves = filter(None, [inputs.moves, *(change.moves for change in inputs.changes)])
    is_modelled = {
        "diagnoses": inputs.study.diagnoses.file or inputs.study.transmission,
        "immigrants": has_immigrants(inputs)
        or registry.immigrant.any()
        or not np.isnan(registry.address).all(),
        "emigrants": any(study.emigration for study in studies)
        or any(moves.probabilities[:-1, -1].any() for moves in tables_of_moves)
        or not np.isnan(np.fmin(registry.emigration, registry.address)).all(),
        "deaths": any(study.mortality for study in studies)
        or any(process.death_rate for study in studies for process in study.processes.values())
        or not np.isnan(registry.death).all(),
    }
    found = {indicator: first for indicator, is_so in is_modelled.items() if not is_so}
    if not inputs.study.is_of_hiv:
        return found
    # The number with AIDS means nothing once neither the model nor the records let anyone progress.
    ends = [(study.aids.until or last) for study in studies if study.aids]
    ends += [inputs.last_known_year] if (registry.aids > registry.entry + 1).any() else []
    return found | ({"living_with_aids": end + 1} if (end := max(ends, default=first - 1)) < last else {})
