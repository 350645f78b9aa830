import os

import pytest

from tests.project import NULL_MODEL, Project
from tests.workflow.private_slurm import obstacle, private_slurm

# Long enough to be caught in the middle of a run, with finished runs beside it.
INTERRUPTIBLE = {
    "grid": {"N": 150, "noise": 0.04, "drag": 0.05},
    "replicates": 6,
    "simulation": {"t_end": 600, "save_every": 4},
    "checkpoint_seconds": 0.1,
}
OWN_LAWS = {"N": 110, "interaction": "power_law", "n": 2.2, "weight": 0.001}


@pytest.fixture(scope="session")
def undisturbed(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("undisturbed"), INTERRUPTIBLE).finished()


@pytest.fixture(scope="session")
def undisturbed_with_own_laws(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("own_laws"), INTERRUPTIBLE).extend(**OWN_LAWS).finished()


@pytest.fixture(scope="session")
def undisturbed_until(tmp_path_factory):
    return Project(tmp_path_factory.mktemp("until"), NULL_MODEL).finished()


@pytest.fixture
def with_until(project, undisturbed_until):
    """Let the project run until it is steady and precise, and return the summary to be reached."""
    project.config = NULL_MODEL | {key: project.config.get(key) for key in ("results", "dask")}
    project.configure()
    return undisturbed_until


@pytest.fixture
def with_own_laws(project, undisturbed_with_own_laws):
    """Give the project a user's laws and statistic, and return the summary that it must reach."""
    project.extend(**OWN_LAWS)
    return undisturbed_with_own_laws


@pytest.fixture
def project(tmp_path):
    # A space and a quote in the path, since every route passes it through a shell.
    return Project(tmp_path, INTERRUPTIBLE, results="Ada's results")


@pytest.fixture(scope="session")
def running_slurm():
    if reason := obstacle():
        (pytest.fail if os.environ.get("AGM_REQUIRE_SLURM") else pytest.skip)(reason)
    with private_slurm() as slurm:
        yield slurm


@pytest.fixture
def slurm(running_slurm, project):
    project.environment["PATH"] = f"{running_slurm.bin}{os.pathsep}{project.environment['PATH']}"
    yield running_slurm
    running_slurm.empty_queue()
