"""Drawing in several processes, since matplotlib uses one core."""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor


def draw_in_shares(draw: Callable[[slice], list[str]], processes: int) -> list[str]:
    """Give each process a slice of the figures to draw, and return the names of them all.

    `draw` must open its own data: zarr starts threads, which do not survive a fork.
    """
    if processes == 1:
        return draw(slice(None))
    # A forked process need not import everything again, but only Linux forks safely.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    shares = [slice(first, None, processes) for first in range(processes)]
    with ProcessPoolExecutor(processes, context) as pool:
        return [name for names in pool.map(draw, shares) for name in names]
