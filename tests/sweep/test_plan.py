from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agmcore.config.sweep import validate_config
from agmcore.config.yaml_files import merged
from agmcore.sweep.plan import Plan


def plan_of(**config):
    return Plan(validate_config(merged({"simulation": {"t_end": 1000, "dt": 0.1}}, config)))


def test_runs_are_the_product_of_the_axes():
    plan = plan_of(grid={"N": [5, 3], "R_ad": [10, 20], "C": [1, 2]}, replicates=2)
    found = [
        (s.params.N, s.params.R_ad, s.params.C, s.replicate) for s in map(plan.spec, range(16))
    ]
    assert found == list(product([3, 5], [10, 20], [1, 2], [0, 1]))
    assert [plan.swarm_size(run) for run in range(16)] == [n for n, *_ in found]


def test_an_id_depends_on_values_and_not_on_how_they_are_written():
    spelt_out = {"N": "50", "R_ad": 10.0, "R_r_over_R_ad": 0.3, "R_marker": [15], "v_max": "1e0"}
    others = {"results": "elsewhere", "analysis": {"t_start": 0}, "shards": 2, "replicates": 9}
    assert plan_of(grid=spelt_out, **others).run_id(0) == plan_of().run_id(0)


def test_everything_that_decides_the_numbers_changes_the_id():
    grid = {
        "N": 5,
        "R_ad": 9,
        "R_r": 1,
        "v_max": 2,
        "C": 1,
        "R_marker": 9,
        "interaction": "pairwise",
    }
    simulation = {
        "t_end": 8,
        "dt": 1,
        "save_every": 4,
        "integrator": "rk4",
        "precision": "single",
    }
    plans = [
        plan_of(),
        plan_of(seed=1),
        *(plan_of(grid={key: value}) for key, value in grid.items()),
        *(plan_of(simulation={key: value}) for key, value in simulation.items()),
    ]
    assert len({plan.run_id(run) for plan in plans for run in (0, 1)}) == 2 * len(plans)


@settings(derandomize=True, deadline=None, max_examples=50, database=None)
@given(
    st.lists(st.integers(1, 2000), min_size=1, max_size=12), st.integers(1, 5), st.integers(1, 9)
)
def test_shards_hold_every_run_once_and_differ_by_at_most_one_run(sizes, replicates, shards):
    plan = plan_of(grid={"N": sizes}, replicates=replicates, shards=shards)
    assert sorted(run for shard in plan.shards for run in shard) == list(range(plan.size))
    loads = [sum(map(plan.seconds, shard)) for shard in plan.shards]
    assert max(loads) - min(loads) <= max(map(plan.seconds, range(plan.size))) * (1 + 1e-9)
    assert all(plan.shards)


def test_a_sweep_too_large_for_the_disk_is_refused(project, agm):
    project.configure(grid={"N": 20_000}, simulation={"t_end": 1e7}, replicates=1000)
    assert "Set keep_trajectories" in agm("plan", status=1)
    assert "Set keep_trajectories" in project.snakemake(status=1)


@pytest.mark.parametrize("queue", ["pbs", "slurm"])
def test_a_pool_takes_the_whole_sweep_as_one_shard(queue):
    assert len(plan_of(shards=3, dask={"cluster": queue}).shards) == 1
