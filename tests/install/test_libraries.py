"""The parts of other libraries that we use although they promise nothing about them.

If one of these fails after an upgrade, mend the module that it names, or keep the upper bound.
"""

import inspect
import re
import tomllib
from operator import attrgetter
from pathlib import Path
from pkgutil import resolve_name

import pytest

ROOT = Path(__file__).parents[2]
# The library, the one module of ours that uses its private parts, and those with their arguments.
PRIVATE = {
    "numba": (
        "compiler/numba_internals.py",
        {
            "numba.core.caching:NullCache.load_overload": "self sig target_context",
            "numba.core.caching:NullCache.save_overload": "self sig cres",
            "numba.core.cgutils:get_item_pointer": "context builder aryty ary inds",
            "numba.core.cgutils:get_or_insert_function": "module fnty name",
            "numba.core.cgutils:unpack_tuple": "builder tup",
            "numba.core.codegen:JITCPUCodegen.magic_tuple": "self",
            "numba.core.codegen:JITCodeLibrary._finalize_final_module": "self",
            "numba.core.codegen:JITCodeLibrary._get_module_for_linking": "self",
            "numba.core.codegen:JITCodeLibrary._optimize_final_module": "self",
            "numba.core.codegen:JITCodeLibrary._optimize_functions": "self ll_module",
            "numba.core.codegen:JITCPUCodegen._module_pass_manager": "self",
            "numba.core.compiler:Compiler.compile_extra": "self func",
            "numba.core.compiler:Compiler": "typingctx targetctx library",
            "numba.core.compiler:CompileResult._rebuild": "target_context",
            "numba.core.compiler:CompileResult._reduce": "self",
            "numba.core.dispatcher:Dispatcher": "py_func",
            "numba.core.serialize:dumps": "obj",
            "numba.np.ufunc.dufunc:DUFunc": "py_func",
        },
    ),
    "xarray": (
        "store/trajectories.py and analysis/labels.py and trajectory.py",
        {
            "xarray:Dataset._replace": "self variables",
            "xarray:Variable": "dims data attrs",
            "xarray.core.indexing:LazilyIndexedArray": "array",
            "xarray.core.indexing:explicit_indexing_adapter": "key shape indexing_support",
        },
    ),
    "distributed": (
        "workers/worker.py",
        {"distributed.worker_state_machine:TaskState": "key"},
    ),
    "dask-jobqueue": (
        "workers/queues.py",
        {
            "dask_jobqueue.slurm:SLURMJob": "scheduler name queue",
            "dask_jobqueue.core:Job.start": "self",
            "dask_jobqueue.core:Job.close": "self",
        },
    ),
    "snakemake": (
        "config/submission.py",
        {"snakemake.settings.types:ConfigSettings": "config configfiles config_args"},
    ),
}


@pytest.mark.parametrize(
    ("name", "arguments"), [part for _, parts in PRIVATE.values() for part in parts.items()]
)
def test_the_part_is_there_with_the_arguments_that_we_give(name, arguments):
    found = list(inspect.signature(resolve_name(name)).parameters)
    assert found[: len(arguments.split())] == arguments.split()


def test_a_variable_of_xarray_is_the_four_slots_that_labels_fills():
    import xarray as xr

    assert {*xr.Variable.__slots__} == {"_attrs", "_data", "_dims", "_encoding"}


def test_a_dask_worker_marks_its_tasks_as_cancelled():
    from distributed import worker_state_machine

    assert "cancelled" in worker_state_machine.TaskStateState.__args__
    assert attrgetter("tasks")(worker_state_machine.WorkerState()) == {}


def test_numba_compiles_without_its_runtime():
    """compiler/jit.py turns off the counting of references with the option `_nrt`."""
    import numba
    import numpy as np

    assert numba.njit(_nrt=False)(lambda x: x[0])(np.ones(1)) == 1
    with pytest.raises(Exception, match="NRT required but not enabled"):
        numba.njit(_nrt=False)(lambda n: np.empty(n))(1)


def test_numpy_keeps_its_global_generator_where_we_look():
    """extensions/provenance.py leaves it out of fingerprints."""
    import numpy as np

    assert np.random.normal.__self__ is np.random.mtrand._rand


def test_snakemakes_workflow_says_how_it_was_called(project):
    """workflow/rules reads these."""
    names = ("resource_settings.cores", "workdir_init", "non_local_exec")
    with (project.folder / "Snakefile").open("a") as file:
        file.write(f"\nprint({', '.join(f'workflow.{name}' for name in names)})\n")
    assert f"3 {project.folder} False" in project.run("snakemake", "--dry-run", "--cores", 3)


@pytest.mark.parametrize("library", [*PRIVATE, "numpy"])
def test_the_library_has_an_upper_bound(library):
    required = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    assert any(re.fullmatch(rf"{library}>=.*,<.*", line) for line in required)


def test_no_other_module_imports_a_private_part():
    private = r"^ *(?:from|import) (numba\.(?:core|np)|xarray\.core|distributed\.|dask_jobqueue)"
    users = {
        path.relative_to(ROOT / "agmcore").as_posix()
        for path in (ROOT / "agmcore").rglob("*.py")
        if re.search(private, path.read_text(), re.MULTILINE)
    }
    assert set() < users <= {m for names, _ in PRIVATE.values() for m in names.split(" and ")}
