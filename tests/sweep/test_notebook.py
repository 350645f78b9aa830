"""Sweeps in a real Jupyter kernel, whose laws and statistics are in cells."""

import json
import sys
from pathlib import Path

import psutil
import pytest
from jupyter_client import BlockingKernelClient

from tests.project import wait_until

pytestmark = pytest.mark.xdist_group("notebook")
LAW = """
@agmcore.pair_law(n=2.0)
def power_law(r, n):
    return (r + CORE) ** -n, r**-n
"""
STATISTIC = """
@agmcore.statistic(length=1)
def height(run):
    return {} * run.position.sel(space="z").mean()
"""
SWEEP = """
means = agmcore.run_sweep(
    grid={"N": 4, "interaction": [power_law, "adaptive"]}, extensions=[height], replicates=2,
    simulation={"t_end": 20}, cores=2)
"""


class Notebook:
    def __init__(self, process, client):
        self.process, self.client = process, client

    def run(self, cell):
        self.client.execute(cell)
        return self.output()

    def output(self):
        """All that the running cell shows, once it has ended."""
        shown, request = "", None
        while True:
            message = self.client.get_iopub_msg(timeout=300)
            kind, content = message["msg_type"], message["content"]
            if kind == "execute_input":
                request = message["parent_header"]["msg_id"]
            shown += content.get("text", "") + content.get("ename", "") + content.get("evalue", "")
            is_ours = request and message["parent_header"].get("msg_id") == request
            if is_ours and content.get("execution_state") == "idle":
                return shown

    def value(self, expression):
        return json.loads(self.run(f"print(json.dumps({expression}))"))


@pytest.fixture
def notebook(project):
    file = project.folder / "kernel.json"
    project.environment["IPYTHONDIR"] = str(project.folder / "ipython")
    command = sys.executable, "-m", "ipykernel", "-f", file, "--ip", "127.0.0.1"
    with project.started(*command) as process:
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"), process)
        client = BlockingKernelClient(connection_file=str(file))
        client.load_connection_file()
        client.start_channels()
        client.wait_for_ready(180)
        notebook = Notebook(process, client)
        assert notebook.run("import json, logging, signal, agmcore; CORE = 0.5") == ""
        notebook.run(LAW + STATISTIC.format(1))
        yield notebook
        client.stop_channels()
        client.context.destroy(linger=0)


def test_editing_a_cell_recomputes_what_the_edit_affects(notebook, project):
    def sweep():
        shown = notebook.run(SWEEP)
        assert "Error" not in shown and "Warning" not in shown
        return shown, *notebook.value("[means.K.values.tolist(), means.height.values.tolist()]")

    shown, K, height = sweep()
    assert "4 runs to do" in shown and shown.count("100% |") >= 1 and "\n\r" not in shown[60:]
    runs = project.finished_runs()

    notebook.run("# A comment moves every line.\n" + LAW)
    assert "to do" not in sweep()[0]

    notebook.run(STATISTIC.format(2))
    assert sweep()[1:] == (K, [2 * one for one in height]) and project.finished_runs() == runs

    notebook.run("CORE = 2.0")
    shown, other_K, _ = sweep()
    assert (
        "2 runs to do" in shown and other_K[0] == K[0] and other_K[1] != K[1]
    )  # adaptive is first


def test_an_interrupt_keeps_the_work_and_leaves_the_kernel_as_it_was(notebook, project):
    state = (
        "[[logging.getLogger(name).level for name in ('asyncio', 'tornado')],"
        " [str(signal.getsignal(number)) for number in (signal.SIGINT, signal.SIGTERM)]]"
    )
    before, kernel = notebook.value(state), psutil.Process(notebook.process.pid)
    notebook.client.execute(
        "agmcore.run_sweep(grid={'N': 150, 'interaction': power_law}, replicates=2, cores=2,"
        " simulation={'t_end': 1e6, 'save_every': 1000}, checkpoint_seconds=0.1)"
    )

    def checkpoints():
        return list(Path(project.results).glob("partial/*/work*/checkpoint.npz"))

    wait_until(lambda: len(checkpoints()) == 2, notebook.process)
    notebook.process.send_signal(2)
    assert notebook.output().endswith("KeyboardInterrupt")
    assert not kernel.children(recursive=True) and len(checkpoints()) == 2
    assert notebook.value(state) == before
