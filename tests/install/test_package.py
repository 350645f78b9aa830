"""What the package depends on, and what depends on what within it."""

import ast
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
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


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    return project["dependencies"] + project["optional-dependencies"]["formats"]


def test_the_conda_environment_is_in_step():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    environment = yaml.safe_load((ROOT / "environment.yml").read_text())
    assert environment["channels"] == ["conda-forge", "nodefaults"]
    *conda, from_pip = environment["dependencies"]
    # These two leave out optional parts, as pip's packages of the plain names do.
    conda = [re.sub(r"^(dask|matplotlib)-(core|base)", r"\1", line) for line in conda]
    expected = [f"python{project['requires-python']}", "pip", *requirements()]
    assert sorted(conda + from_pip["pip"]) == sorted(expected)


def test_every_library_that_we_import_is_declared():
    imported = set()
    for path in ROOT.glob("*agm*/**/*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                imported |= {alias.name.partition(".")[0] for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                imported.add(node.module.partition(".")[0])
    imported -= {"agmcore", "pydantic_core", *sys.stdlib_module_names}  # pydantic pins its core.
    providers = packages_distributions()
    needed = {providers[name][0].lower().replace("_", "-") for name in imported}
    declared = {re.match(r"[\w-]+", line)[0] for line in requirements()}
    assert {"llvmlite", "snakemake-interface-logger-plugins"} <= needed <= declared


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
