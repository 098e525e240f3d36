"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Samples = NDArray[Any]
"""Receiver output as [pulse, gate, receiver, I/Q], int16 or float32. An all-zero pulse is missing."""
Columns = dict[str, NDArray[Any]]
"""Equally long arrays, under their names in `pssst.model.schema`."""
