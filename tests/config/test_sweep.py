import json
import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agmcore.config.sweep import Config, load_config, validate_config
from agmcore.config.yaml_files import parse_overrides
from agmcore.errors import InputError
from agmcore.project import bundled
from agmcore.sweep.plan import Plan

CLEAN = "# Größe\ngrid:\n  N: [3, 10]\n  R_r: 0.001\nreplicates: 2\n"


@pytest.fixture
def load(tmp_path):
    def from_text(content, *overrides):
        path = tmp_path / "sweep.yaml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_config([path], parse_overrides(overrides))

    return from_text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("replicats: 2", "unknown key 'replicats'. Did you mean 'replicates'?"),
        ("grid: {r_ad: 2}", "grid: unknown key 'r_ad'. Did you mean 'R_ad'?"),
        ("dt: 0.1", "It belongs under 'simulation:'"),
        ("grid:\n  N: 3\n  N: 4", "'N' is given twice, on lines 2 and 3"),
        ("grid: {N: []}", "grid.N is empty"),
        ("grid:\n  v_max:", "grid.v_max is empty"),
        ("grid: {N: 2.5}", "grid.N is 2.5. Give a whole number"),
        ("grid: {N: 20001}", "from 1 to 20,000"),
        ("grid: {N: yes}", "grid.N is True"),
        ("grid: {R_ad: [1, -1]}", "grid.R_ad is -1"),
        ("grid: {R_r: .nan}", "grid.R_r is '.nan'"),
        ("grid: {C: nan}", "grid.C is nan"),
        ("grid: {R_ad: inf}", "grid.R_ad is inf"),
        ("grid:\n  v_max: 0,5", "grid.v_max is '0,5'"),
        ("grid: {R_r: 2, R_r_over_R_ad: 0.2}", "both R_r and R_r_over_R_ad"),
        ("grid: {interaction: newton}", "Did you mean 'newtonian'?"),
        ("grid: {C: {start: 1, stop: 2}}", "grid.C lacks num"),
        ("grid: {C: {start: 0, stop: 2, num: 3, scale: log}}", "grid.C.start is 0"),
        ("grid: {C: {start: 1, stop: 2, num: 1e9}}", "grid.C.num is 1e9"),
        ("grid: {C: {start: 1, stop: 2, num: 1001}}\nreplicates: 1000", "limit is 1,000,000"),
        (
            "simulation: {save_every: 0.25, dt: 0.1}",
            "save_every = 0.25 is not a whole multiple of dt",
        ),
        ("simulation: {t_end: 1001}", "t_end = 1001 is not a whole multiple of save_every"),
        ("simulation: {dt: 1e-9}", "the limit is 1e+10"),
        ("analysis: {t_start: 2000}", "analysis.t_start = 2000 leaves no window"),
        ("analysis: {t_stop: 2000}", "analysis.t_stop = 2000 is past simulation.t_end"),
        ("keep_trajectories: some", "keep_trajectories is 'some'"),
        ("results: out{put}", "without braces"),
        ("results: run<a>", "Snakemake would take <a> for a variable"),
        ("results: -x", "starts with a dash"),
        ("store: ~no-such-user/runs", "has no home folder"),
        ("dask: {cluster: slurm, address: 'tcp://127.0.0.1:1'}", "both address and cluster"),
        ("dask: {max_jobs: 3}", "can only be used with a queue"),
        ("dask: {cluster: slurm, walltime: 1h}", "HH:MM:SS"),
        ("dask: {cluster: slurm, options: {security: false}}", "may not hold 'security'"),
        ("grid:\n\tN: 3", "line 2"),
        ("- 3", "holds no keys"),
    ],
)
def test_bad_input_is_refused_by_name(load, text, message):
    with pytest.raises(InputError) as error:
        load(text)
    assert message in str(error.value) and "sweep.yaml" in str(error.value)


@pytest.mark.parametrize(
    "variant",
    [
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("0.001", "'0.001'").replace("2\n", '"2"\n'),
        CLEAN.replace("[3, 10]", "[010, 3.0, 10, 3]"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN + "analysis:\n",
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
    ],
)
def test_a_config_as_people_save_it_gives_the_clean_one(load, variant):
    assert load(variant).resolved_json() == load(CLEAN).resolved_json()


def test_ranges_hold_the_values_that_a_person_would_type(load):
    grid = load(
        "grid:\n  v_max: {start: 0.1, stop: 0.7, num: 7}\n"
        "  C: {start: 0.001, stop: 10, num: 5, scale: log}\n"
        "  N: {start: 1, stop: 4, num: 6, scale: log}"
    ).grid.stated
    assert grid["v_max"] == (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
    assert grid["C"] == (0.001, 0.01, 0.1, 1, 10)
    assert grid["N"] == (1, 2, 3, 4)


def test_an_override_replaces_a_key_or_its_ratio_and_keeps_the_rest(load):
    config = load(CLEAN, "grid={R_r_over_R_ad: 0.5, v_max: .inf}", "seed=7")
    assert [config.grid.stated.get(k) for k in ("N", "R_r", "v_max")] == [(3, 10), None, math.inf]
    assert (Plan(config).spec(0).params.R_r, config.seed, config.replicates) == (5, 7, 2)


def test_the_shipped_configs_run_until_a_goal_that_can_be_turned_off():
    default, steady = (bundled(f"config/{name}.yaml") for name in ("config", "steady"))
    plan = Plan(load_config([default]))
    assert plan.config.until.steady and min(map(len, plan.axes.values())) > 1
    assert plan.most_replicates > 100 and load_config([steady]).until.steady
    assert Plan(load_config([default], {"until": "false", "replicates": 2})).most_replicates == 2


def test_the_readme_names_every_key():
    readme = bundled("config/README.md").read_text("utf-8")
    for name, field in Config.model_fields.items():
        for key in (name, *getattr(field.annotation, "model_fields", ())):
            assert f"`{key}`" in readme or key == "declared"


def entries(values):
    return values | st.lists(values, min_size=1, max_size=3)


LENGTHS = st.floats(0.01, 100)
GRIDS = st.fixed_dictionaries(
    {},
    optional={
        "N": entries(st.integers(1, 500)),
        "R_ad": entries(LENGTHS),
        "R_r_over_R_ad": entries(LENGTHS | st.just(0)),
        "v_max": entries(LENGTHS | st.just(math.inf)),
        "R_marker": entries(LENGTHS | st.just(math.inf)),
        "interaction": entries(st.sampled_from(["adaptive", "newtonian"])),
    },
)


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(GRIDS)
def test_the_resolved_config_describes_the_same_runs(grid):
    """Jobs read this form, so it must not drift from what Snakemake planned."""
    plan = Plan(validate_config({"grid": grid, "replicates": 1}))
    again = Plan(validate_config(json.loads(plan.config.resolved_json())))
    assert again.id == plan.id
    assert [*map(again.spec, range(again.size))] == [*map(plan.spec, range(plan.size))]


def test_values_that_name_extensions_are_validated_with_them(project):
    values = {"extensions": [str(project.extend().folder / "my_model.py")], "grid": {"weight": 1}}
    config = validate_config(values)
    assert list(config.grid.extensions.forces) == ["gravity"]
    (file := project.folder / "same.json").write_text(json.dumps(values))
    assert Plan(config).id == Plan(load_config([file])).id
    with pytest.raises(InputError, match=r"nowhere\.py"):
        validate_config({"extensions": ["nowhere.py"]})


def test_results_that_were_stored_under_a_name_that_is_now_refused_still_open():
    assert validate_config({"results": "run<a>"}).results == "run<a>"
