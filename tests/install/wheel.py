"""The wheel, installed read-only in a new environment.

That downloads every dependency, so it is done only when AGM_WHEEL_PYTHON names an interpreter.
"""

import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

ROOT = Path(__file__).parents[2]
PYTHON = os.environ.get("AGM_WHEEL_PYTHON")
UV = (sys.executable, "-m", "uv", "--quiet")
# Permissions do not bind root, who therefore gets a read-only mount.
MOUNTED_READ_ONLY = ("unshare", "--mount", "sh", "-c", 'mount --bind -o ro "$0" "$0" && exec "$@"')


@contextmanager
def installed_wheel(folder, python):
    """Yield a function that turns a command into the same command of the new environment."""
    wheels, venv = folder / "wheels", folder / "venv"
    subprocess.run([*UV, "build", "--out-dir", wheels, ROOT], check=True)
    subprocess.run([*UV, "venv", "--python", python, venv], check=True)
    install = ["pip", "install", "--compile-bytecode", "--python", venv, *wheels.glob("*.whl")]
    subprocess.run([*UV, *install], check=True)
    subprocess.run(["chmod", "-R", "a-w", venv], check=True)
    prefix = ("env", "--unset=PYTHONPATH", *(() if os.geteuid() else (*MOUNTED_READ_ONLY, venv)))
    yield lambda program, *arguments: (*prefix, venv / "bin" / program, *arguments)
    subprocess.run(["chmod", "-R", "u+w", venv], check=True)
