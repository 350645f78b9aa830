"""Names for NumPy arrays in type annotations."""

from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Arrays = dict[str, Array]  # by name
