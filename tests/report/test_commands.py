"""`agm figures` and `agm animate`."""

import subprocess
import sys

import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

from agmcore import open_trajectory
from agmcore.cli import main
from agmcore.report.style import COLOURS

pytestmark = pytest.mark.xdist_group("figures")


@pytest.fixture
def agm(config_of, capsys, tmp_path, monkeypatch):
    """Run a command on a sweep; give its exit status and what it said."""
    monkeypatch.chdir(tmp_path)

    def run(sweep, line):
        config = config_of(sweep)
        capsys.readouterr()
        return main([*line.split(), "--configfile", str(config)]), "".join(capsys.readouterr())

    return run


def test_each_figure_is_a_png_a_pdf_and_a_caption(agm, plan_of):
    folder = plan_of("no trajectories").outputs.figures
    folder.mkdir()
    (folder / "against_N.png").write_text("mine")
    status, said = agm("no trajectories", "figures")
    assert status == 1 and "was not made by agmcore" in said
    (folder / "against_N.png").unlink()
    status, said = agm("no trajectories", "figures")
    assert status == 0
    assert "agm figures --all" in said
    assert {file.name: file.read_bytes()[:4] for file in folder.iterdir()} == {
        f"{name}.{kind}": start
        for name in ("against_N", "against_log_time")
        for kind, start in (("png", b"\x89PNG"), ("pdf", b"%PDF"), ("txt", b"Agai"))
    }


def test_all_figures_are_drawn_on_request(agm, monkeypatch):
    names = []
    monkeypatch.setattr(
        "agmcore.report.style.save", lambda figure, folder, name: names.append(name)
    )
    assert "no sample tracks" in agm("no trajectories", "figures --all")[1]
    assert names[2:] == ["centre_kinetic_energy", "kurtosis", "against_time"]


def test_the_explorer_loads_no_library_of_figures(config_of):
    script = f"""
import sys
from agmcore.cli import main
assert not main(["explore", "--configfile", {str(config_of("one point"))!r}])
assert "matplotlib" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--hold N=5", "no N = 5. Choose from: 4, 9, 20."),
        ("--hold r_ad=10", "Did you mean 'R_ad'?"),
        ("--hold N", "'N' has no value"),
        ("--threads 0", "--threads is 0"),
    ],
)
def test_bad_options_leave_the_old_figures(agm, plan_of, options, message):
    old = plan_of("ordinary").outputs.figures / "old.png"
    old.parent.mkdir(exist_ok=True)
    old.touch()
    status, said = agm("ordinary", f"figures {options}")
    assert status == 1
    assert message in said
    assert old.exists()


def test_the_animation_shows_the_chosen_run_at_the_chosen_times(agm, plan_of):
    status, said = agm("ordinary", "animate N=4 R_ad=15 replicate=2 --start 9 --every 3 --fps 10")
    assert status == 0
    assert "6 frames to swarm.gif: t = 10 to 40" in said
    run = open_trajectory(plan_of("ordinary").outputs.root, replicate=2, N=4, R_ad=15)
    x, y, _ = run.position.values[5::3, :, 0].T
    with Image.open("swarm.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (6, 100)
        across, down = np.transpose([head_of_first_midge(gif, k) for k in range(6)])
    # One scale and one origin must take the positions to the pixels.
    scale = np.polyfit(x, across, 1)[0]
    assert scale * np.ptp(x) > 10
    assert max(np.ptp(across - scale * x), np.ptp(down + scale * y)) < 3


def head_of_first_midge(gif, frame):
    """In the view from above: where its colour is densest."""
    gif.seek(frame)
    pixels = np.asarray(gif.convert("RGB"))[:, : gif.width // 2] / 255
    coloured = abs(pixels - to_rgb(COLOURS[0])).max(axis=-1) < 0.15
    density = np.lib.stride_tricks.sliding_window_view(coloured, (5, 5)).sum(axis=(2, 3))
    return np.argwhere(density == density.max()).mean(axis=0)[::-1]


def test_an_animation_is_replaced_only_when_told(agm, tmp_path):
    file = tmp_path / "swarm.gif"
    file.write_text("mine")
    assert "--force" in agm("lone midge", "animate")[1]
    assert file.read_text() == "mine"
    assert agm("lone midge", "animate --frames 2 --force")[0] == 0
    assert file.read_bytes().startswith(b"GIF89a")


@pytest.mark.parametrize(
    ("sweep", "options", "message"),
    [
        ("ordinary", "N=4", "several values of R_ad"),
        ("no trajectories", "", "keep_trajectories"),
        ("diverged", "N=5 R_ad=1", "diverged"),
        ("one point", "--start 41", "at most 40"),
        ("one point", "--frames 1001", "--frames is 1001"),
        ("one point", "--every 0.5", "--every is 0.5"),
        ("one point", "--fps fast", "--fps is 'fast'"),
        ("one point", "-o swarm.mp4", "ends in .gif"),
    ],
)
def test_an_animation_that_cannot_be_made(agm, tmp_path, sweep, options, message):
    status, said = agm(sweep, f"animate {options}")
    assert status == 1
    assert message in said
    assert not list(tmp_path.iterdir())
