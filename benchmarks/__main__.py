"""Run every benchmark, or those named: python -m benchmarks kernel sweep"""

import os
import platform
import subprocess
import sys

from llvmlite.binding import get_host_cpu_name

BENCHMARKS = (
    "kernel",
    "laws",
    "startup",
    "time_step",
    "sweep",
    "scale",
    "until",
    "steadiness",
    "rejection",
    "control",
    "kills",
    "tracks",
    "track_flaws",
    "recording_intervals",
    "force_curves",
    "force_peer",
    "kurtosis_bias",
    "inference",
    "inference_speed",
)

if unknown := set(sys.argv[1:]) - set(BENCHMARKS):
    sys.exit(f"There is no benchmark '{unknown.pop()}'. Choose from: {', '.join(BENCHMARKS)}.")
print(f"{get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
for name in sys.argv[1:] or BENCHMARKS:
    print(f"## {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=True)
