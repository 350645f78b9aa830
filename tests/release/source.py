"""The code of release 0.1.0, from the repository's history. A benchmark uses it too."""

import subprocess
import sys
from pathlib import Path

RELEASE = "4c079ed"
ROOT = Path(__file__).parents[2]


def unpack_release(folder):
    """The start of a command that runs Python with that code, or None without the history."""
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    command = "env", f"PYTHONPATH={folder}", sys.executable, "-P"
    found = subprocess.check_output([*command, "-c", "import agmcore; print(agmcore.__file__)"])
    assert found.startswith(bytes(folder))
    return command
