"""The code of a release, from the repository's history. Benchmarks use it too."""

import subprocess
import sys
from pathlib import Path

RELEASES = {"0.1": "4c079ed", "0.2": "bd1dc9a", "last 0.2": "a258cfb"}
ROOT = Path(__file__).parents[2]


def unpack_release(folder, release="0.1"):
    """The start of a command that runs Python with that code, or None without the history."""
    archive = subprocess.run(["git", "archive", RELEASES[release]], cwd=ROOT, capture_output=True)
    if archive.returncode:
        return None
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    command = "env", f"PYTHONPATH={folder}", sys.executable, "-P"
    found = subprocess.check_output([*command, "-c", "import agmcore; print(agmcore.__file__)"])
    assert found.startswith(bytes(folder))
    return command
