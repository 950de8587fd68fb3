"""Minus the log-likelihood as a function of the whole vector of effects, and its derivatives, by JAX.

Districts meet only in the ART counts. So the Hessian is put together from each district's own, in its few
dozen effects, and from that of the counts in the few figures of each district that they depend on.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from abm.small_area.attendance import Catchments
from abm.small_area.epidemic import Array, DistrictInputs
from abm.small_area.likelihood import DistrictData, Strata, among_districts, within_district
from abm.small_area.model import DistrictModel


class _Fixed(NamedTuple):
    of_district: Array
    design: Array
    inputs: DistrictInputs
    data: DistrictData
    strata: Strata
    catchments: Catchments


def _one_district(fixed: _Fixed) -> Callable[..., tuple[Array, Array]]:
    return lambda own, inputs, data: within_district(jnp, fixed.design @ own, inputs, data, fixed.strata)


def _cost(vector: Array, fixed: _Fixed) -> Array:
    within, treatment = jax.vmap(_one_district(fixed))(vector[fixed.of_district], fixed.inputs, fixed.data)
    return -within.sum() - among_districts(jnp, treatment, fixed.data, fixed.catchments)


def _hessian(vector: Array, fixed: _Fixed) -> Array:
    district, places, own = _one_district(fixed), fixed.of_district, vector[fixed.of_district]
    treatment = jax.vmap(district)(own, fixed.inputs, fixed.data)[1]
    slope_of_counts = jax.grad(lambda figures: among_districts(jnp, figures, fixed.data, fixed.catchments))
    slopes, curvature_along = jax.linearize(slope_of_counts, treatment)

    def linearised(
        effects: Array, inputs: DistrictInputs, data: DistrictData, slope: Array
    ) -> tuple[Array, Array]:
        within, figures = district(effects, inputs, data)
        return within + (slope * figures).sum(), figures

    by_district = jax.vmap(jax.jacfwd(jax.grad(linearised, has_aux=True)))
    hessians, jacobians = by_district(own, fixed.inputs, fixed.data, slopes)
    n, rows = treatment.size, jnp.arange(treatment.size).reshape(len(own), -1, 1)
    jacobian = (
        jnp.zeros((n, len(vector))).at[rows, places[:, None]].set(jacobians.reshape(*rows.shape[:2], -1))
    )
    of_counts = jax.vmap(curvature_along)(jnp.eye(n).reshape(n, *treatment.shape)).reshape(n, n)
    return -(jacobian.T @ of_counts @ jacobian).at[places[:, :, None], places[:, None]].add(hessians)


_COSTS_AND_SLOPES, _HESSIAN = jax.jit(jax.vmap(jax.value_and_grad(_cost), (0, None))), jax.jit(_hessian)
_IN_BATCH, _STEP = 8, 0.01  # one shape is compiled, so a single vector is repeated to fill a batch


class CostOfData:
    """It leaves JAX's own settings as they were, for any other user of it."""

    def __init__(self, model: DistrictModel) -> None:
        parts = model.inputs, model.data, model.strata, model.catchments
        with jax.enable_x64():
            self._fixed = jax.device_put(
                _Fixed(model.layout.of_district, model.layout.design, *parts), jax.devices("cpu")[0]
            )

    def _call(self, function: Callable[..., Any], vectors: np.ndarray) -> Any:
        with jax.enable_x64():
            return jax.tree.map(np.asarray, function(vectors, self._fixed))

    def with_slope(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        costs, slopes = self._call(_COSTS_AND_SLOPES, np.tile(vector, (_IN_BATCH, 1)))
        return costs[0], slopes[0]

    def hessian(self, vector: np.ndarray) -> np.ndarray:
        return self._call(_HESSIAN, vector)

    def slope_of_curvature(self, vector: np.ndarray, directions: np.ndarray) -> np.ndarray:
        """Return the gradient of the sum of the second derivatives along these directions.

        It is from second differences of the exact gradient. Third derivatives take JAX a minute to compile.
        """
        steps = np.pad(_STEP * directions, ((0, -len(directions) % (_IN_BATCH // 2)), (0, 0)))
        total, here = np.zeros(len(vector)), self.with_slope(vector)[1]
        for batch in steps.reshape(-1, _IN_BATCH // 2, len(vector)):
            total += (self._call(_COSTS_AND_SLOPES, vector + np.vstack([batch, -batch]))[1] - here).sum(
                axis=0
            )
        return total / _STEP**2
