"""Looking at, and disturbing, the processes of a project while it runs."""

import os
import signal
import socket
import ssl
import subprocess
from contextlib import ExitStack, contextmanager, suppress

import psutil
import pytest

from agmcore.store.locks import claimed
from tests.project import wait_until


def interrupt(project, workflow):
    """Press Ctrl-C, and wait until nothing is left running."""
    os.killpg(workflow.pid, signal.SIGINT)
    assert workflow.wait(90) != 0
    wait_until(lambda: not project.processes(), seconds=60)
    assert "Traceback" not in workflow.output()


@contextmanager
def last_runs_held_back(project):
    """No shard can end meanwhile, however fast the machine: its last run seems to be in hand."""
    plan = project.plan
    plan.store.create()
    with ExitStack() as stack:
        for shard in plan.shards:
            stack.enter_context(claimed(plan.store.partial / plan.run_id(max(shard)), lambda: None))
        yield


def busy_worker(project):
    """A process that is in the middle of a run, if there is one."""
    for process in project.processes():
        with suppress(psutil.Error):
            if any("/partial/" in file.path for file in process.open_files()):
                return process
    return None


def assert_closed_to_strangers(project):
    """No port of the project's own is open to the network, or lets a client in without a key."""
    listening = [
        (process, connection.laddr)
        for process in project.processes()
        for connection in process.net_connections()
        if connection.status == psutil.CONN_LISTEN
    ]
    assert {address.ip for _, address in listening} == {"127.0.0.1"}
    answers = [greeting(address.port, tls) for _, address in listening for tls in (False, True)]
    assert not any(isinstance(answer, bytes) and answer for answer in answers)


def greeting(port, tls):
    """What a client without a certificate is sent. Dask speaks first to one that it accepts."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    try:
        with (
            socket.create_connection(("127.0.0.1", port), timeout=0.3) as plain,
            context.wrap_socket(plain) if tls else plain as connection,
        ):
            return connection.recv(1)
    except OSError as error:
        return error


@contextmanager
def mounted(folder, *arguments):
    folder.mkdir(exist_ok=True)
    if subprocess.run(["mount", *arguments, folder], capture_output=True).returncode:
        pytest.skip("needs the right to mount a small file system")
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)
