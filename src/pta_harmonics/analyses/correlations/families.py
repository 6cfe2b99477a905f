"""The built-in families of correlations. docs/development.md shows how to add one."""

from collections.abc import Callable

import numpy as np

from ...likelihood.family import Family
from ...likelihood.simplex import Simplex
from ...sky.multipoles import Sky


def multipoles(sky: Sky, *which: int) -> Simplex:
    """Those multipoles, each with any share k_l = 1.5 c_l of the common power."""
    return Simplex(Sky(sky.positions, np.array(which)))


#: How each is made from the pulsars' directions, under its name in `analyses.correlations`. In the table they come
#: after HD, in this order, and before the second processes.
FAMILIES: dict[str, Callable[[Sky], Family]] = {
    "quadrupole": lambda sky: multipoles(sky, 2),
    "monopole": lambda sky: multipoles(sky, 0).at(np.array([1.0])),
    "dipole": lambda sky: multipoles(sky, 1).at(np.array([1.0])),
    "scalar_transverse": lambda sky: multipoles(sky, 0, 1).at(np.array([3 / 8, 1 / 8])),
}
