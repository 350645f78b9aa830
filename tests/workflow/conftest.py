import os

import pytest

from agmcore.store.locks import claimed
from tests.project import INTERRUPTIBLE, NULL_MODEL, Project
from tests.workflow.private_slurm import obstacle, private_slurm

OWN_LAWS = {"N": 110, "interaction": "power_law", "n": 2.2, "weight": 0.001}


@pytest.fixture(scope="session")
def finished(tmp_path_factory, worker_id):
    """Gives the summary of a config from the local route. All test processes share each one."""
    root = tmp_path_factory.getbasetemp()
    root = root if worker_id == "master" else root.parent

    def summary(name, config, **own_laws):
        with claimed(root / f"{name}.lock", while_waiting=lambda: None):
            project = Project(root / name, config)
            if (project.results / "summary.zarr").exists():
                return project.summary()
            return (project.extend(**own_laws) if own_laws else project).finished()

    return summary


@pytest.fixture
def undisturbed(finished):
    return finished("undisturbed", INTERRUPTIBLE)


@pytest.fixture
def with_until(project, finished):
    """Let the project run until it is steady and precise, and return the summary to be reached."""
    project.config = NULL_MODEL | {key: project.config.get(key) for key in ("results", "dask")}
    project.configure()
    return finished("until", NULL_MODEL)


@pytest.fixture
def with_own_laws(project, finished):
    """Give the project a user's laws and statistic, and return the summary that it must reach."""
    project.extend(**OWN_LAWS)
    return finished("own_laws", INTERRUPTIBLE, **OWN_LAWS)


@pytest.fixture
def project(tmp_path):
    # A space and a quote in the path, since every route passes it through a shell.
    return Project(tmp_path, INTERRUPTIBLE, results="Ada's results")


@pytest.fixture(scope="session")
def running_slurm():
    if reason := obstacle():
        pytest.skip(reason)
    with private_slurm() as slurm:
        yield slurm


@pytest.fixture
def slurm(running_slurm, project):
    project.environment["PATH"] = f"{running_slurm.bin}{os.pathsep}{project.environment['PATH']}"
    yield running_slurm
    running_slurm.empty_queue()
