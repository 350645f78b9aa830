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

# A flag, such as inference's --quick, goes to each of them.
flags = [word for word in sys.argv[1:] if word.startswith("-")]
names = [word for word in sys.argv[1:] if word not in flags]
if unknown := set(names) - set(BENCHMARKS):
    sys.exit(f"There is no benchmark '{unknown.pop()}'. Choose from: {', '.join(BENCHMARKS)}.")
print(f"{get_host_cpu_name()}, {os.cpu_count()} cores, Python {platform.python_version()}\n")
for name in names or BENCHMARKS:
    print(f"## {name}\n", flush=True)
    subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *flags], check=True)
