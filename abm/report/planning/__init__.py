"""The report's sections for planning services. Each is there only if the study has what it shows."""

from abm.report.planning import demand, economics, one_way, scenarios, states, undiagnosed
from abm.report.section import Section
from abm.runs.projection import Projection


def sections(projection: Projection) -> list[Section]:
    makers = (one_way, undiagnosed, states, scenarios, demand, economics)
    return [section for maker in makers for section in maker.sections(projection)]
