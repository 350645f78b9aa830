"""Only what we wrote is ever deleted, and nothing of ours outlives the results that it shows."""

import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest

from agmcore.errors import StoreError
from agmcore.files import temporary_name
from agmcore.store.manifest import Manifest

RUN = "0123456789abcdef01234567"
USERS_FILES = [
    *("partial/notes.txt", "partial/2024-06/tracks.csv", f"partial/{RUN}-copy/a"),
    *("damaged/wing.jpg", "damaged/20240115-wing.jpg", "damaged/1a2b3c4d-summary.zarr/a"),
    *(".thesis.tmp", ".thesis.tex.20240115.tmp", "runs/01/.log.20240115.tmp"),
    *("runs/01/june", "runs/20/2024/tracks.csv", "runs/01/01.diverged.json"),
    *("statistics/mine/01/fit.npz", "states/1st/01/start.npz", "statistics/mine/six.pack"),
    *(f"runs/01/{RUN}/notes.txt", "made-by-agmcore/notes.json", "made-by-agmcore/notes.tmp"),
]


def write(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def draw(folder, name="view.png", plan="any", sources=()):
    with Manifest(folder.parent).writing(folder, plan, sources) as new:
        write(new / name, f"ours, of {plan}")
    return folder / name


@pytest.mark.parametrize("results", ["results", "."])
def test_clean_and_set_aside_take_all_of_ours_and_none_of_the_users(project, agm, sweep, results):
    sweep(results=results)
    store, plan = project.plan.store, project.plan
    write(store.trajectory(plan.run_id(0)) / "manifest.json", "damaged")
    write(plan.outputs.table, "mine")  # It may have been edited, and so is never deleted.
    write(next(store.analyses.glob("*/*.pack")), "damaged")
    assert "3 damaged" in agm("verify", "--set-aside", status=1)
    (table,) = store.damaged.glob("*.csv")
    ours = [
        *(set(store.damaged.iterdir()) - {table}),
        write(store.partial / RUN / "work-1a2b3c4d/in-use").parents[1],
        write(store.partial / f"{RUN}-from-40.0/lock").parent,
        write(store.root / ".keys-a1_b2c3d.tmp/key.pem").parent,
        write(temporary_name(store.trajectory(RUN))),
        write(temporary_name(plan.outputs.plan_config(plan.id))),
        write(Manifest(project.results).folder / f"{'a1' * 16}.tmp/summary.csv").parent,
    ]
    mine = [table, *(write(project.results / name) for name in USERS_FILES)]
    agm("clean", "--delete", "--only-temporary")
    assert not [path for path in ours if path.exists()]
    agm("clean", "--delete")
    assert {path.read_text() for path in mine} == {"mine"}


def test_files_that_a_user_adds_to_our_folder_stay_and_our_old_ones_go(tmp_path):
    old = draw(folder := tmp_path / "figures")
    mine = [write(folder / name) for name in (".git/HEAD", "thesis.png", ".notes")]
    draw(folder, "other.png")
    assert not old.exists() and {path.read_text() for path in mine} == {"mine"}


def test_a_file_of_ours_that_was_edited_is_the_users(tmp_path):
    edited = write(draw(folder := tmp_path / "figures"))
    with pytest.raises(StoreError, match=r"view\.png was not made by agmcore, or has been changed"):
        draw(folder)
    draw(folder, "other.png")
    Manifest(tmp_path).remove(folder)
    assert [*folder.iterdir()] == [edited] and edited.read_text() == "mine"


def test_an_output_is_held_only_for_the_plan_whose_files_are_there(tmp_path):
    manifest, folder = Manifest(tmp_path), tmp_path / "figures"
    for plan in "ab":
        file = draw(folder, plan=plan)
    manifest.mark(folder, "a").touch()
    assert [manifest.holds(folder, plan) for plan in "ab"] == [False, True]
    manifest.drop_false_marks()
    assert [manifest.mark(folder, plan).exists() for plan in "ab"] == [False, True]
    file.unlink()
    manifest.drop_false_marks()
    assert not manifest.mark(folder, "b").exists()


def test_an_output_whose_source_changes_while_it_is_made_is_not_left_there(tmp_path):
    source = write(tmp_path / "tracks.csv")
    with Manifest(tmp_path).writing(tmp_path / "fit.txt", sources=[source]) as draft:
        draft.write_text(source.read_text())
        write(source, "other tracks")
    assert not (tmp_path / "fit.txt").exists()


def test_the_entry_of_a_killed_writer_does_not_outdate_a_later_output(tmp_path):
    source, manifest = write(tmp_path / "tracks.csv"), Manifest(tmp_path)
    draw(tmp_path / "figures", plan="killed", sources=[source])
    (key,) = manifest.entries()
    (manifest.folder / f"{key}.tmp").mkdir()
    assert draw(tmp_path / "figures", sources=[write(source, "other tracks")]).exists()


def test_a_draft_that_was_cleaned_away_in_part_is_not_published(tmp_path):
    manifest = Manifest(tmp_path)
    with pytest.raises(StoreError, match="Run this again"), manifest.writing(tmp_path / "a") as new:
        shutil.rmtree(*manifest.drafts())
        write(new / "second half.png")
    assert not (tmp_path / "a").exists()


def test_results_that_are_moved_beside_other_data_keep_their_answers(tmp_path):
    draw(tmp_path / "a/results/answer", sources=[write(tmp_path / "a/swarm.csv", "Monday")])
    write(tmp_path / "b/swarm.csv", "Tuesday")
    moved = (tmp_path / "a/results").rename(tmp_path / "b/results")
    draw(moved / "figures")
    assert (moved / "answer/view.png").exists()


def test_two_writers_that_both_get_the_lock_leave_no_mixture(tmp_path, monkeypatch):
    def publish(plan):
        with Manifest(tmp_path).writing(tmp_path / "a.zarr", plan) as draft:
            for name in ("one", "two", "zarr.json"):
                write(draft / name, plan)

    def overtaken(source, target, *more):
        move(source, target, *more)
        monkeypatch.setattr(shutil, "move", move)
        publish("second")

    move = shutil.move
    monkeypatch.setattr("fcntl.flock", lambda *_: None)
    monkeypatch.setattr(shutil, "move", overtaken)
    publish("first")
    assert not (tmp_path / "a.zarr").exists()
    publish("first")
    assert {path.read_text() for path in tmp_path.glob("a.zarr/*")} == {"first"}


def test_what_shows_a_summary_goes_with_it(project, agm, sweep):
    sweep()
    agm("explore")
    figure = draw(project.results / "figures", sources=[project.plan.outputs.summary])
    made = [project.results / "explore.html", figure]

    assert agm("reduce") == ""  # The same summary again,
    agm("reduce", "--config", "replicates=3", status=1)  # and none, since runs are missing.
    assert all(path.exists() for path in made)

    assert "Out of date, and so removed" in agm("reduce", "--config", "replicates=1")
    assert not any(path.exists() for path in made) and not Path("results/figures").exists()


def test_a_new_summary_spares_the_users_files_that_have_the_names_of_ours(project, sweep):
    mine = [write(project.folder / name) for name in ("explore.html", "figures/against_N.png")]
    sweep(results=".")
    sweep(replicates=1)
    assert all(path.read_text() == "mine" for path in mine)


@pytest.mark.parametrize(
    "name", ["summary.csv", "summary.nc", "summary.zarr/zarr.json", "ensemble.zarr/.zgroup"]
)
def test_the_steps_refuse_to_write_over_a_users_summary(project, agm, name):
    project.configure(results=".")
    agm("simulate")
    mine = write(project.folder / name)
    for step in ("simulate", "reduce"):
        assert "was not made by agmcore" in agm(step, status=1)
    assert mine.read_text() == "mine"


@pytest.mark.slow
def test_random_histories_give_fresh_results_and_lose_no_file(project):
    with TemporaryDirectory(dir="/dev/shm") as folder:  # Deleting synced files is slow on a disk.
        script = Path(__file__).with_name("histories.py")
        assert "4 histories" in project.run(sys.executable, script, f"{folder}/h", 0, 4)
