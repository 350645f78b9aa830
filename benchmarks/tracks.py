"""Reading and summarising a long recording: python -m benchmarks.tracks [SCALE ...]

Scale 1 is a million rows in 5,000 fragments, about 50 a frame, in the layout of Sinhuber et al.
A larger scale is a longer recording. Each is measured in a process of its own, with its imports
and its bootstrap.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

ROWS, FRAGMENTS, CROWD, FRAME_RATE = 1_000_000, 5_000, 50, 100
MOST_SECONDS, MOST_GB = 15, 1

WORK = """
import logging, sys
from agmcore import read_tracks
from agmcore.recordings.statistics import summarize_with_errors
logging.disable(logging.WARNING)
assert summarize_with_errors(read_tracks(sys.argv[1])).samples > 0.99 * int(sys.argv[2])
"""


def write_recording(path, scale):
    """Each of CROWD insects is lost at random times, and found again under a new id."""
    rng, frames, track = np.random.default_rng(0), scale * ROWS // CROWD, 0
    with path.open("w") as file:
        for _ in range(CROWD):
            cuts = rng.choice(np.arange(1, frames), scale * FRAGMENTS // CROWD - 1, replace=False)
            for frame in np.split(np.arange(frames), np.sort(cuts)):
                t, track = frame[:, None] / FRAME_RATE, track + 1
                size, rate, phase = rng.normal(0, 80, 3), rng.uniform(1, 3, 3), rng.uniform(0, 7, 3)
                x, v = size * np.sin(rate * t + phase), size * rate * np.cos(rate * t + phase)
                rows = np.hstack([np.full_like(t, track), x, t, v, -(rate**2) * x])
                row = "%d,%.5g,%.5g,%.5g,%.2f" + ",%.5g" * 6 + "\n"
                file.write(row * len(rows) % tuple(rows.ravel().tolist()))


def measure(path, rows):
    """Wall seconds, CPU seconds and peak GB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-c", WORK, str(path), str(rows)])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"Reading {rows:,} rows failed.")
    peak_bytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return np.array(
        [time.perf_counter() - start, usage.ru_utime + usage.ru_stime, peak_bytes / 1e9]
    )


def main(scales=(1, 10)):
    first = None
    for scale in scales:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "Ob1.txt"
            write_recording(path, scale)
            megabytes = path.stat().st_size / 1e6
            wall, cpu, peak = cost = measure(path, scale * ROWS)
        print(
            f"{scale * ROWS:,} rows, {scale * FRAGMENTS:,} fragments, {megabytes:.0f} MB: "
            f"{wall:.1f} s, {cpu:.1f} s of CPU, {peak:.2f} GB"
        )
        if scale == 1:
            met = wall < MOST_SECONDS and peak < MOST_GB
            print(f"  under {MOST_SECONDS} s and {MOST_GB} GB: {'yes' if met else 'NO'}")
        if first is None:
            first = cost
        else:
            print(
                "  over the first: {:.1f}x time, {:.1f}x CPU, {:.1f}x memory".format(*cost / first)
            )


if __name__ == "__main__":
    main([int(scale) for scale in sys.argv[1:]] or (1, 10))
