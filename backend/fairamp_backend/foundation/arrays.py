"""Names for the kinds of numpy array that are passed around."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Mask = NDArray[np.bool_]

# The fractions of its multiples spread evenly between 0 and 1, however many are taken.
GOLDEN_RATIO = 0.618_033_988_7
