"""The job of each queue system, against stand-ins for its commands. Only SLURM has a real one."""

import os
import shlex
import sys
from pathlib import Path

import dask
import pytest

from agmcore.config.dask import QUEUE_SYSTEMS, Dask
from agmcore.workers import pool, queues

ASKED = {"cores": 2, "memory": "3GB", "walltime": "1-02:03:04", "account": "midges"}
# The lines that each system's manual asks for.
DIRECTIVES = {
    "slurm": ["#SBATCH -p long", "#SBATCH -A midges", "#SBATCH -t 26:03:04", "#SBATCH --mem=3G"],
    "pbs": ["#PBS -q long", "#PBS -A midges", "#PBS -l walltime=26:03:04"],
    "moab": ["#PBS -q long", "#PBS -A midges", "#PBS -l select=1:ncpus=2:mem=2862MB"],
    "sge": ["#$ -q long", "#$ -P midges", "#$ -l h_rt=26:03:04", "#$ -S /bin/bash"],
    "lsf": ["#BSUB -q long", '#BSUB -P "midges"', "#BSUB -W 26:04", "#BSUB -n 2"],
    "oar": ["#OAR -q long", "#OAR --project midges", "#OAR -l /nodes=1/core=2,walltime=26:03:04"],
    "htcondor": ["accounting_group = midges", "MY.DaskWorkerCores = 2", "Queue"],
}
# The command that submits, its answer, and the line by which the job is then listed.
COMMANDS = {
    "slurm": ("sbatch", "Submitted batch job 417", "417"),
    "pbs": ("qsub", "417.head", "417.head  ada  long  agm-worker  --  1  2  3gb  26:03 Q"),
    "moab": ("msub", "\nMoab.417", "Moab.417  ada  Idle  2  1:02:03:04"),
    "sge": ("qsub", 'Your job 417 ("agm-worker") has been submitted', "  417 0.0 agm-worker qw"),
    "lsf": ("bsub", "Memory is 3000 MB\nJob <417> is submitted to queue <long>.", "417  ada  PEND"),
    "oar": ("oarsub", "[ADMISSION RULE] 2 cores\nOAR_JOB_ID=417", "417  agm-worker  ada  W"),
    "htcondor": ("condor_submit", "1 job(s) submitted to cluster 417.", " 417.0   ada  I"),
}


@pytest.fixture
def command(project, monkeypatch):
    """Put a shell script on the PATH."""
    (folder := project.folder / "bin").mkdir()
    monkeypatch.chdir(project.folder)
    monkeypatch.setenv("PATH", f"{folder}{os.pathsep}{os.environ['PATH']}")

    def write(name, script):
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)

    return write


def job_on(system, **options):
    queue = {} if system == "htcondor" else {"queue": "long"}
    settings = Dask(cluster=system, **ASKED, **queue, options=options)
    return queues.make_job(settings, "tls://127.0.0.1:1", "agm-0", Path("/Ada's keys"))


@pytest.mark.parametrize("system", QUEUE_SYSTEMS)
def test_the_script_asks_for_what_the_config_says(command, system):
    script = job_on(system).job_script()
    assert set(DIRECTIVES[system]) <= set(script.splitlines())
    assert "--nthreads 2" in script and "--tls-key=key.pem" in script
    assert "--lifetime=93484s" in script  # five minutes before the walltime
    assert system == "htcondor" or "cd " + shlex.quote("/Ada's keys") in script.splitlines()


@pytest.mark.parametrize("system", QUEUE_SYSTEMS)
def test_a_job_is_submitted_and_found_or_refused_in_the_queues_words(command, system):
    submit, answer, line = COMMANDS[system]
    command(submit, "echo 'Too many jobs.' >&2; exit 1")
    with pytest.raises(queues.Refused, match=r"^Too many jobs\.$"):
        queues.submit(job_on(system))
    command(submit, f"echo {shlex.quote(answer)}")
    queues.submit(job := job_on(system))
    command(queues.SYSTEMS[system][1].split()[0], f"echo {shlex.quote(line)}")
    assert queues.is_listed(job, queues.listing(system))
    assert not queues.is_listed(job, line.replace("417", "4170"))


@pytest.mark.parametrize(
    ("submit", "listed", "timeout", "message"),
    [
        ("echo 417", "", 100, "keep ending before they connect"),
        ("echo 417", "417.head Q", 2, "Its jobs (417) did not start"),
        ("echo 'qsub: Unknown queue' >&2; exit 1", "", 0.5, "qsub: Unknown queue"),
    ],
)
def test_the_wait_for_workers_is_bounded(
    project, agm, command, monkeypatch, submit, listed, timeout, message
):
    monkeypatch.setattr(pool, "SECONDS_BETWEEN_QUEUE_CHECKS", 0)
    monkeypatch.setattr(pool, "TRIES_TO_START", 2)
    for name, script in {"qsub": submit, "qstat": f"echo {listed}", "qdel": "touch gone"}.items():
        command(name, script)
    project.configure(dask={"cluster": "pbs", "interface": "lo", "max_jobs": 1, "timeout": timeout})
    assert message in agm("simulate", status=1)
    assert (project.folder / "gone").exists() == (submit == "echo 417")


def test_htcondor_has_no_queue(project, agm):
    project.configure(dask={"cluster": "htcondor", "queue": "long"})
    assert "HTCondor has no queues" in agm("plan", status=1)


@pytest.mark.parametrize("system", QUEUE_SYSTEMS)
def test_a_sites_settings_reach_the_job_unless_options_replace_them(command, system):
    site = {
        "python": "/site/python",
        "worker-extra-args": ["--lifetime", "55m", "--resources", "nets=1"],
        "job-script-prologue": "module load site",
        "log-directory": "site-logs",
    }
    with dask.config.set({f"jobqueue.{system}.{key}": value for key, value in site.items()}):
        script = job_on(system).job_script()
        mine = job_on(system, python="/my/python", worker_extra_args="--lifetime=5s").job_script()
    for text in ("/site/python -m", "--resources nets=1", "module load site", "site-logs"):
        assert text in script
    assert script.index("--lifetime 55m") < script.index("--lifetime=93484s")  # The later counts.
    assert mine.index("--lifetime=93484s") < mine.index("--lifetime=5s")
    assert "/my/python -m" in mine and "nets=1" not in mine


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({}, {"host": "site-host"}),
        ({"interface": "lo"}, {"interface": "lo"}),
        ({"host": "127.0.0.1"}, {"host": "127.0.0.1"}),
    ],
)
def test_the_config_overrules_the_sites_place_for_the_scheduler(given, expected):
    with dask.config.set({"jobqueue.pbs.scheduler-options": {"host": "site-host", "port": 9}}):
        assert queues.scheduler_options(Dask(cluster="pbs", **given)) == expected | {"port": 9}


@pytest.mark.parametrize("system", QUEUE_SYSTEMS)
def test_one_text_is_as_good_as_a_list_of_its_lines(command, system):
    lists = {
        "job_script_prologue": ["module load python", "source venv/bin/activate"],
        "worker_extra_args": ["--resources nets=1"],
    }
    if system != "htcondor":
        lists |= {"job_extra_directives": ["--exclusive"], "job_directives_skip": ["long"]}
    texts = {key: "\n".join(lines) + "\n" for key, lines in lists.items()}
    script = job_on(system, **texts).job_script()
    assert script == job_on(system, **lists).job_script() and "module load python" in script


def test_a_line_that_yaml_took_for_a_mapping_is_refused(project, agm):
    options = {"job_script_prologue": [{"echo started": "now"}]}
    project.configure(dask={"cluster": "pbs", "interface": "lo", "options": options})
    assert "Give text or a list of texts, each in quotes" in agm("simulate", status=1)


def test_oar_gets_a_log_folder_and_the_memory_if_its_name_is_known(project, agm, command):
    command("oarsub", 'printf "%s\\n" "$@" >arguments; echo OAR_JOB_ID=417')
    queues.submit(job_on("oar", memory_per_core_property_name="memcore"))
    arguments = Path("arguments").read_text()
    assert f"-O\n{queues.WORKER_LOGS}/agm-worker-%jobid%.out\n" in arguments
    assert f"-E\n{queues.WORKER_LOGS}/agm-worker-%jobid%.err\n" in arguments
    assert "-p\nmemcore>=1431\n" in arguments  # 3 GB over two cores, in MiB

    command("oarsub", "exit 1")
    project.configure(dask={"cluster": "oar", "interface": "lo", "timeout": 0.1})
    assert agm("simulate", status=1).count("OAR is not asked for the 2GB") == 1


@pytest.mark.parametrize("system", ["pbs", "moab"])
def test_torque_gets_its_own_form_of_the_resources(command, system):
    script = job_on(system, resource_spec="nodes=1:ppn=2,mem=3gb").job_script()
    assert "#PBS -l nodes=1:ppn=2,mem=3gb" in script and "select=" not in script


def test_a_pool_can_be_made_outside_the_main_thread(project):
    code = "import concurrent.futures as f, importlib as i\n"
    code += "print(f.ThreadPoolExecutor().submit(i.import_module, 'agmcore.workers.pool').result())"
    assert "agmcore.workers.pool" in project.run(sys.executable, "-c", code)
