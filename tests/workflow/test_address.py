"""The route through a scheduler that is already running."""

import shutil
from contextlib import contextmanager

import pytest
from distributed import Security

import agmcore
from tests.project import assert_same_bits, wait_until
from tests.workflow.private_slurm import free_port
from tests.workflow.probes import greeting

QUIET = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--host", "127.0.0.1")


@pytest.fixture
def credentials(project):
    security, files = Security.temporary(), {}
    for name, text in (("cert", security.tls_client_cert), ("key", security.tls_client_key)):
        files[name] = str(project.folder / f"{name}.pem")
        (project.folder / f"{name}.pem").write_text(text)
    return {"ca_file": files["cert"], **files}


def tls_flags(credentials):
    return [f"--tls-{name.replace('_', '-')}={file}" for name, file in credentials.items()]


@pytest.fixture
def scheduler(project, credentials):
    """The address of a scheduler that speaks TLS. It has no workers yet."""
    port = free_port()
    flags = ("--port", port, "--protocol", "tls", *QUIET, *tls_flags(credentials))
    with project.started("dask", "scheduler", *flags) as process:
        wait_until(lambda: "Scheduler at" in process.output(), process)
        project.configure(dask={"address": f"tls://127.0.0.1:{port}", "tls": credentials})
        yield project.config["dask"]["address"]


@contextmanager
def worker(project, scheduler, *prefix):
    flags = ("--no-nanny", "--nthreads", 2, *QUIET, *tls_flags(project.config["dask"]["tls"]))
    with project.started(*prefix, "dask", "worker", scheduler, *flags) as process:
        wait_until(lambda: "Registered to" in process.output(), process)
        yield


def refusal(project):
    output = project.run("agm", "simulate", status=1)
    assert "Traceback" not in output and not project.finished_runs()
    return output


def test_a_scheduler_with_tls_gives_the_local_result(project, scheduler, with_own_laws):
    with worker(project, scheduler):
        project.snakemake()
    assert_same_bits(project.summary(), with_own_laws)


@pytest.mark.slow
def test_until_on_a_scheduler(project, scheduler, with_until):
    with worker(project, scheduler):
        assert_same_bits(project.finished(), with_until)


def test_a_scheduler_that_cannot_do_the_work_is_refused(project, scheduler, tmp_path_factory):
    project.configure(dask={"timeout": 5})
    assert "has had no workers for 5 s" in refusal(project)

    elsewhere = tmp_path_factory.mktemp("other_version")
    shutil.copytree(agmcore.__path__[0], elsewhere / "agmcore")
    with (elsewhere / "agmcore/model/params.py").open("a") as file:
        file.write("MODEL_VERSIONS['verlet'] += 1\n")
    with worker(project, scheduler, "env", "-C", elsewhere, f"PYTHONPATH={elsewhere}"):
        assert "Install the same agmcore on every worker" in refusal(project)


@pytest.fixture
def blind(project):
    """The words that start a command with an empty folder of its own in place of the results."""
    with project.started("unshare", "--mount", "true") as probe:
        if probe.wait():
            pytest.skip("needs the right to give a worker its own view of the files")
    project.results.mkdir()
    hide = 'mount -t tmpfs tmpfs "$0" && exec "$@"'
    return "unshare", "--mount", "sh", "-c", hide, project.results


def test_a_worker_that_cannot_see_the_results_is_refused(project, scheduler, blind):
    with worker(project, scheduler, *blind):
        assert "cannot see" in refusal(project)


WITH_CLIENT = """
import sys, agmcore, distributed
results, address, ca, cert, key = sys.argv[1:]
tls = distributed.Security(tls_ca_file=ca, tls_client_cert=cert, tls_client_key=key)
agmcore.run_sweep(grid={"N": 3}, results=results, client=distributed.Client(address, security=tls))
"""


def test_so_is_one_that_joins_later(project, scheduler, credentials, blind):
    arguments = project.results, scheduler, *credentials.values()
    with project.started("python", "-c", WITH_CLIENT, *arguments) as sweep:
        wait_until(lambda: "to do" in sweep.output(), sweep)
        with worker(project, scheduler, *blind):
            assert sweep.wait(120) == 1 and "cannot see" in sweep.output()


def test_a_plain_scheduler_would_greet_a_stranger(project):
    """So the silence that other tests demand of our own clusters means something."""
    port = free_port()
    with project.started("dask", "scheduler", "--port", port, *QUIET) as process:
        wait_until(lambda: isinstance(greeting(port, tls=False), bytes), process)


def test_an_unreachable_scheduler_is_refused(project):
    project.configure(dask={"address": f"tcp://127.0.0.1:{free_port()}", "timeout": 1})
    assert "Cannot reach a Dask scheduler at tcp://127.0.0.1" in refusal(project)
