"""A real SLURM of one node, on loopback, that lives as long as the tests need it."""

import os
import secrets
import shlex
import shutil
import socket
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from tests.project import wait_until

DAEMONS = ("munged", "slurmctld", "slurmd")
CLIENTS = ("sacct", "sbatch", "scancel", "scontrol", "sinfo", "squeue", "srun")
CORES = 4


def obstacle():
    """Why no SLURM can be started here, if none can."""
    if missing := [name for name in DAEMONS + CLIENTS if not shutil.which(name)]:
        return f"SLURM is not installed ({missing[0]} is not on the PATH)"
    return "starting SLURM needs root" if os.geteuid() else None


class Slurm:
    def __init__(self, folder):
        self.bin = folder / "bin"

    def call(self, client, *arguments):
        command = [self.bin / client, *arguments]
        return subprocess.run(command, capture_output=True, text=True).stdout

    def jobs(self, states="pending,running,completing"):
        return self.call("squeue", "--noheader", "--format=%i", f"--states={states}").split()

    def describe(self, job):
        fields = self.call("scontrol", "--oneliner", "show", "job", job).split()
        return dict(field.split("=", 1) for field in fields if "=" in field)

    def empty_queue(self):
        self.call("scancel", "--me")
        wait_until(lambda: not self.jobs())


@contextmanager
def private_slurm():
    with ExitStack() as stack:
        # Not under pytest's folder: the path of a socket must be short.
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm")))
        folder.chmod(0o755)
        config = _write_config(folder)
        _write_clients(folder / "bin", config)
        (folder / "key").write_bytes(secrets.token_bytes(64))
        (folder / "key").chmod(0o600)

        def start(*command):
            log = stack.enter_context((folder / f"{command[0]}.log").open("w"))
            environment = {**os.environ, "SLURM_CONF": str(config)}
            daemon = subprocess.Popen(command, stdout=log, stderr=log, env=environment)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)

        files = [f"--{name}-file={folder / name}" for name in ("key", "pid", "seed")]
        start("munged", "--foreground", "--force", f"--socket={folder / 'socket'}", *files)
        wait_until((folder / "socket").exists, seconds=30)
        start("slurmctld", "-D")
        start("slurmd", "-D", "-N", "node")
        slurm = Slurm(folder)
        wait_until(lambda: slurm.call("sinfo", "-h", "--format=%T").strip() == "idle", seconds=60)
        stack.callback(slurm.empty_queue)
        yield slurm


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def _write_config(folder):
    settings = {
        "ClusterName": "agmtest",
        "SlurmUser": "root",
        "AuthInfo": f"socket={folder / 'socket'}",
        "StateSaveLocation": folder / "controller",
        "SlurmdSpoolDir": folder / "node",
        "SlurmctldPidFile": folder / "controller.pid",
        "SlurmdPidFile": folder / "node.pid",
        # Listen on loopback only.
        "SlurmctldHost": f"{socket.gethostname().partition('.')[0]}(127.0.0.1)",
        "SlurmctldPort": free_port(),
        "SlurmdPort": free_port(),
        "CommunicationParameters": "NoCtldInAddrAny,NoInAddrAny",
        # No cgroups, which a container may lack.
        "ProctrackType": "proctrack/linuxproc",
        "TaskPlugin": "task/none",
        "MpiDefault": "none",
        # Several jobs at once, started promptly, whatever the machine really has.
        "SelectType": "select/cons_tres",
        "SelectTypeParameters": "CR_CPU",
        "SlurmdParameters": "config_overrides",
        "SchedulerParameters": "sched_interval=1,batch_sched_delay=0",
        # Without accounting, only the queue remembers how a job ended.
        "MinJobAge": 7200,
        "NodeName": f"node NodeHostname=localhost NodeAddr=127.0.0.1 CPUs={CORES} RealMemory=32000",
        "PartitionName": "tests Nodes=node Default=YES",
    }
    for name in ("controller", "node"):
        (folder / name).mkdir()
    path = folder / "slurm.conf"
    path.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
    return path


def _write_clients(folder, config):
    """Snakemake clears SLURM's variables, so the clients must bring their config with them."""
    folder.mkdir()
    for name in CLIENTS:
        command = shlex.join(["env", f"SLURM_CONF={config}", shutil.which(name)])
        (folder / name).write_text(f'#!/bin/sh\nexec {command} "$@"\n')
        (folder / name).chmod(0o755)
