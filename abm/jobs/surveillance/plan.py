"""The plan that every estimator follows."""

from collections.abc import Callable

import pandas as pd

from abm.jobs.declaration import Plan
from abm.jobs.surveillance.bootstrap import Bootstrap, single_thread_blas
from abm.jobs.surveillance.tables import EstimateTables
from abm.parallel.executor import Executor
from abm.study.schema import Study


def estimator_plan(method: str, study: Study, estimate: Callable[[Bootstrap], EstimateTables]) -> Plan:
    def run(executor: Executor) -> dict[str, pd.DataFrame]:
        with single_thread_blas():
            return estimate(Bootstrap(executor, study.run.seed))._asdict()

    return Plan(run, details={"method": method})  # readers of run.json have known the job by this key
