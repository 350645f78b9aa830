"""Only what we wrote is ever deleted, and nothing of ours outlives the results that it shows."""

from pathlib import Path

import pytest

from agmcore.errors import StoreError
from agmcore.files import temporary_name
from agmcore.store.ownership import MARK, PAGE_MARK, own_folder

RUN = "0123456789abcdef01234567"
USERS_FILES = [
    *("partial/notes.txt", "partial/2024-06/tracks.csv", f"partial/{RUN}-copy/a"),
    *("damaged/wing.jpg", "damaged/20240115-wing.jpg", "damaged/1a2b3c4d-summary.zarr/a"),
    *(".thesis.tmp", ".thesis.tex.20240115.tmp", "runs/01/.log.20240115.tmp"),
    *("runs/01/june", "runs/20/2024/tracks.csv", "runs/01/01.diverged.json"),
    *("statistics/mine/01/fit.npz", "states/1st/01/start.npz"),
]
FOLDERS = ("figures", "sensitivity", "comparison", "comparison-chosen")


def write(path, text="mine"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    return path


def draw(folder, name="view.png"):
    with own_folder(folder) as new:
        write(new / name, "ours")


@pytest.mark.parametrize("results", ["results", "."])
def test_clean_and_set_aside_take_all_of_ours_and_none_of_the_users(project, agm, sweep, results):
    sweep(results=results)
    store, plan = project.plan.store, project.plan
    mine = [write(project.results / name) for name in USERS_FILES]
    before = set(store.damaged.iterdir())
    write(store.trajectory(plan.run_id(0)) / "manifest.json", "damaged")
    write(plan.outputs.table, "damaged")
    write(next(store.analyses.glob("*/packs/*")), "damaged")
    assert "3 damaged" in agm("verify", "--set-aside", status=1)
    ours = [
        *(set(store.damaged.iterdir()) - before),
        write(store.partial / RUN / "work-1a2b3c4d/in-use").parents[1],
        write(store.partial / f"{RUN}-from-40.0/lock").parent,
        write(store.root / ".keys-a1_b2c3d.tmp/key.pem").parent,
        write(temporary_name(store.trajectory(RUN))),
        write(temporary_name(plan.outputs.notice(plan.id))),
        *(write(temporary_name(path)) for path in plan.outputs.replaced),
    ]
    mine.append(write(project.results / "statistics/mine/20/2024.npz"))
    agm("clean", "--delete", "--only-temporary")
    assert not [path for path in ours if path.exists()]
    agm("clean", "--delete")
    assert {path.read_text() for path in mine} == {"mine"}


def test_a_file_that_a_user_adds_to_our_folder_is_never_lost(tmp_path):
    draw(folder := tmp_path / "figures")
    write(folder / ".DS_Store")
    draw(folder, "other.png")
    assert {path.name for path in folder.iterdir()} == {MARK, "other.png"}
    mine = write(folder / "thesis.png")
    with pytest.raises(StoreError, match=r"thesis\.png was not made by agmcore"):
        draw(folder)
    assert mine.read_text() == "mine"


def test_a_folder_of_an_older_release_is_replaced_if_it_holds_only_our_kinds_of_file(tmp_path):
    for name in (MARK, "against_N.png", "ranking.csv", "plot.py"):
        write(tmp_path / "figures" / name, "")
    with pytest.raises(StoreError, match=r"plot\.py"):
        draw(tmp_path / "figures")
    (tmp_path / "figures/plot.py").unlink()
    draw(tmp_path / "figures")
    assert not (tmp_path / "figures/against_N.png").exists()


def test_what_shows_a_summary_goes_with_it(project, agm, sweep):
    sweep()
    made = [write(project.results / "explore.html", PAGE_MARK)]
    for name in FOLDERS:
        draw(project.results / name)
        made.append(project.results / name / "view.png")
    mine = write(project.results / "comparison/thoughts.png")

    assert agm("reduce") == ""  # The same summary again,
    agm("reduce", "--config", "replicates=3", status=1)  # and none, since runs are missing.
    assert all(path.exists() for path in made)

    assert "Out of date, and so removed" in agm("reduce", "--config", "replicates=1")
    assert not any(path.exists() for path in made) and not Path("results/figures").exists()
    assert mine.read_text() == "mine"


def test_a_new_summary_spares_the_users_files_that_have_the_names_of_ours(project, sweep):
    names = ["explore.html", *(f"{name}/view.png" for name in FOLDERS)]
    mine = [write(project.folder / name) for name in names]
    sweep(results=".")
    sweep(replicates=1)
    assert all(path.read_text() == "mine" for path in mine)
