import shutil

import pytest

from agmcore import run_sweep
from agmcore.cli import main
from tests.install import wheel
from tests.project import Project

pytest_plugins = ["tests.skipping"]

# Their time goes to starting other programs: Snakemake, SLURM, pip, old releases or a browser.
SLOW = (
    "tests/docs/test_examples.py::test_the_examples_run",
    "tests/report/test_explorer.py",
    "tests/install/test_wheel.py",
    "tests/studies/laboratory/test_study.py::test_a_known_model_is_recovered",
    "tests/studies/paper/test_target.py",
    "tests/recordings/test_commands.py",
    "tests/sweep/test_notebook.py",
    "tests/sweep/test_points.py::test_a_table_with_until",
    "tests/workflow/",
)
OFFLINE = [
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--disable-background-networking",
    "--disable-component-update",
]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if item.nodeid.startswith(SLOW):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def shared():
    """Reference values and recordings that are not ours to distribute."""
    folder = wheel.ROOT.parent / "shared"
    if not (folder / "reference").is_dir():
        pytest.skip("needs the folder of reference data, ../shared")
    return folder


@pytest.fixture(scope="session")
def from_wheel(tmp_path_factory):
    """Turns a command into the wheel's, or leaves it as it is where no wheel is asked for."""
    if wheel.PYTHON:
        with wheel.installed_wheel(tmp_path_factory.mktemp("wheel"), wheel.PYTHON) as convert:
            yield convert
    else:
        yield lambda *command: command


@pytest.fixture(scope="module")
def browser():
    """It can resolve no name."""
    from playwright.sync_api import sync_playwright

    if not (chromium := shutil.which("chromium")):
        pytest.skip("needs chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=OFFLINE)


@pytest.fixture
def project(tmp_path):
    return Project(tmp_path)


@pytest.fixture
def agm(project, monkeypatch, capsys):
    """Call `agm` on the project within this process, which is quicker. Returns what it prints."""
    monkeypatch.chdir(project.folder)

    def call(*arguments, status=0):
        found = main(list(map(str, arguments)))
        output = "".join(capsys.readouterr())
        assert found == status, output
        return output

    return call


@pytest.fixture
def sweep(project, agm, capsys):
    """Change the project's config, and bring its summary up to date."""

    def run(**changes):
        project.configure(**changes)
        run_sweep("config/config.yaml", cores=1)
        capsys.readouterr()
        return project.summary()

    return run
