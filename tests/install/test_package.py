"""What the package depends on, and what depends on what within it."""

import subprocess
import sys
import tomllib
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
HEAVY = {"numpy", "numba", "dask", "distributed", "xarray", "scipy", "matplotlib"}


def modules_loaded_by(code, folder=ROOT):
    script = f"import atexit, sys; atexit.register(lambda: print(*sys.modules)); {code}"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return set(done.stdout.split("\n")[-2].split())


def test_the_conda_environment_is_in_step():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    packages = project["dependencies"] + project["optional-dependencies"]["formats"]
    assert conda == [f"python{project['requires-python']}", "pip", *packages]


def test_help_and_import_load_no_large_library():
    loaded = modules_loaded_by("from agmcore.cli import main; main(['--help'])")
    assert "agmcore.cli.sweep" in loaded and not loaded & (HEAVY | {"pydantic"})


def test_the_snakefile_loads_no_large_library(project):
    """Every cluster job parses it again. (Snakemake's SLURM plugin loads NumPy in any case.)"""
    loaded = modules_loaded_by("from snakemake.cli import main; main(['-n'])", project.folder)
    assert "agmcore.sweep.plan" in loaded and not loaded & (HEAVY - {"numpy"})


def test_a_single_run_needs_neither_snakemake_nor_a_cluster():
    code = "import agmcore as a; a.summarize(a.simulate(a.Params(N=4), t_end=10))"
    loaded = modules_loaded_by(code)
    assert "numba" in loaded and not loaded & {"snakemake", "distributed"}
