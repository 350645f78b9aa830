import math
from itertools import islice

import numpy as np
import pytest

import agmcore
from agmcore import InputError
from agmcore.config.inference import BUILT_IN_MODELS
from agmcore.config.sample import Range
from agmcore.config.sweep import validate_config
from agmcore.recordings.inference.design import designs_for
from agmcore.recordings.inference.scales import Scales, footage_of, scales_of
from agmcore.recordings.inference.swarms import Swarm
from agmcore.recordings.inference.table import row_of
from agmcore.sweep.plan import Plan
from agmcore.tracks.camera import KERNELS
from tests.recordings.inference.recordings import INDEPENDENT, filmed

SCALES = Scales(frames=1500, interval=0.04, head_count=11, size=90, frequency=2, track_duration=9)
NO_EXTENSIONS = validate_config({}).grid.extensions


def design(scales=SCALES, seed=0, **infer):
    config = validate_config({"infer": infer})
    return designs_for([scales], config.infer, config.grid, seed)[0]


def together(*changes):
    config = validate_config({})
    return designs_for([SCALES._replace(**one) for one in changes], config.infer, config.grid, 0)


def flown(swarm):
    return next(swarm.takes())


def ids(scales=SCALES, **infer):
    return {name: model.id for name, model in design(scales, **infer).models.items()}


def test_the_scales_are_those_of_the_swarm_and_the_camera():
    tracks = filmed(INDEPENDENT | {"N": 24}, 60, missed=0.25, track_duration=2, position_noise=1)
    scales = scales_of(*footage_of(tracks))
    variance = 800**2 * 0.08 * 1.16 / (2 * 4 * (1.16 + 4 * 0.08**2))
    assert (scales.frames, scales.interval) == (1501, pytest.approx(0.04))
    assert scales.head_count == pytest.approx(18, rel=0.12)
    assert scales.size == pytest.approx(math.sqrt(variance * 8 / math.pi * 17 / 18), rel=0.05)
    assert scales.frequency == pytest.approx(math.sqrt(4 / 1.16), rel=0.05)
    assert scales.track_duration == pytest.approx(2, rel=0.25)


@pytest.mark.parametrize("step", [0, 1, 2.5])
def test_rounding_is_seen_and_simulated(step):
    scales = scales_of(*footage_of(filmed(resolution=step)))
    assert scales.resolution == pytest.approx(step, rel=1e-3)
    prior = design(scales).models["adaptive"].priors.get("camera.resolution")
    assert prior.start < step / scales.size < prior.stop if step else prior is None


def test_the_recordings_own_losses_are_simulated():
    priors = design(SCALES._replace(dropped=0.1, dropout_frames=2)).models["adaptive"].priors
    losses = priors["camera.dropped"], priors["camera.dropout_frames"]
    assert losses == pytest.approx((0.1, 2), rel=0.1)
    assert "camera.dropped" not in design().models["adaptive"].priors


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda x: x.isel(space=[0, 1]), "lie in a plane.*three-dimensional"),
        (lambda x: x * [[1], [1], [0]], "lie in a plane.*three-dimensional"),
        (lambda x: x * [[1], [1], [0.1]], "as wide in one direction.*other units"),
        (lambda x: x * [[25.4], [1], [1]], "as wide in one direction.*other units"),
        (lambda x: x.copy(data=np.eye(3)[[0, 1, 0]] @ x.values), "as wide in one direction"),
    ],
)
def test_a_swarm_without_three_like_dimensions_is_refused(spoil, message):
    position = spoil(filmed(missed=0, track_duration="inf").position)
    with pytest.raises(InputError, match=message):
        footage_of(position.to_dataset(name="position"))


def test_a_head_count_just_too_low_is_not_rounded_up():
    footage = footage_of(filmed(INDEPENDENT | {"N": 3}, missed=0, track_duration="inf"))[0]
    footage.track[:22, 0] = -1
    with pytest.raises(InputError, match=r"2\.97 insects"):
        scales_of(footage, 0.04)


def test_a_gap_ends_the_tracks_and_leaves_the_head_count():
    tracks = filmed(missed=0)
    gappy = tracks.drop_isel(time=range(100, 400)).assign(position=lambda t: t.position + 1e7)
    gappy["position"] = gappy.position.where(gappy.time < gappy.time[-50])
    whole, (found, interval) = footage_of(tracks)[0], footage_of(gappy)
    assert (found.track[100] == -1).all() and not {*found.track[99]} & {*found.track[101]}
    assert np.ptp(found.position[101:] - whole.position[400:-50], axis=(0, 2)).max() < 1e-3
    assert scales_of(found, interval).head_count == 8


@pytest.mark.parametrize(
    ("change", "interval"),
    [
        (lambda t: t.assign_coords(time=t.time * 1.25), 0.05),
        (lambda t: t.assign_coords(time=t.time * 0.6), 0.024),
        (lambda t: t.assign_coords(time=t.time * 1000), 40),
        (lambda t: t.isel(time=slice(None, None, 2)), 0.08),
        (lambda t: t.isel(time=slice(None, None, -1)), 0.04),
        (lambda t: t.drop_isel(time=range(2, 750, 3)), 0.04),
        (lambda t: t[["position"]].drop_attrs(), 0.04),
    ],
)
def test_the_clock_counts_and_not_a_stale_attribute(change, interval):
    assert footage_of(change(filmed(missed=0, track_duration="inf")))[1] == pytest.approx(interval)


def test_one_false_position_is_left_out():
    tracks = filmed(missed=0, track_duration="inf")
    tracks.position.values[100, 0, 2] += 1000
    assert np.argwhere(footage_of(tracks)[0].track < 0).tolist() == [[100, 2]]


def test_footage_that_shows_nothing_is_a_failed_simulation():
    model = design(grid={"N": 2}, camera={"missed": 0.999}).models["adaptive"]
    assert "gave no value" in str(row_of(Swarm(model, 0, NO_EXTENSIONS))["failure"])


def test_like_recordings_share_simulations_and_unlike_ones_do_not():
    alike = Scales(1560, 0.04, 12, 0.13, 2.4, 12)
    assert ids(alike) == ids() == ids(simulations=200)
    assert len({*ids().values()}) == 5
    assert ids(models=["independent"]).items() < ids().items()
    for change in ({"frames": 3000}, {"head_count": 20}, {"frequency": 4}, {"track_duration": 1}):
        assert not ids(SCALES._replace(**change)).items() & ids().items()
    assert not ids(seed=1).items() & ids().items()


def test_the_recordings_of_a_laboratory_share_priors_that_span_them_all():
    small = {"head_count": 9, "frames": 1000, "frequency": 0.7, "track_duration": 2}
    large = {"head_count": 24, "frames": 3000, "frequency": 1.6, "dropped": 0.1}
    first, second = together(small, large)
    assert first.id == second.id == together(large, small)[0].id
    assert (first.frames, second.frames) == first.models["adaptive"].frames == (861, 2896)
    model = first.models["adaptive"]
    for name, (least, most) in {
        "N": (9, 24 / 0.7),
        "K": (0.8 * 0.7**2, 3 * 1.6**2),
        "camera.track_duration": (2, 9),
        "camera.dropped": (0, 0.1),
    }.items():
        assert model.ends(name)[0] <= least and most <= model.ends(name)[1], name


@pytest.mark.parametrize(
    "change",
    [{"head_count": 90}, {"frames": 15_000}, {"frequency": 6}, {"interval": 0.02}],
    ids=str,
)
def test_a_recording_that_is_unlike_the_others_gets_its_own_simulations(change):
    first, odd, second = together({}, change, {"head_count": 14})
    assert first.id == second.id != odd.id == design(SCALES._replace(**change)).id


def test_the_lengths_of_a_stretched_simulation_keep_to_their_printed_ranges():
    model = design(SCALES._replace(frames=400), camera=agmcore.Camera()).models["newtonian"]
    swarms = [Swarm(model, k, NO_EXTENSIONS) for k in range(40)]
    sizes = np.exp([flown(swarm).statistics["size"] for swarm in swarms])
    assert sizes.min() < 0.85  # Unchecked, such swarms would stretch a length past its range.
    for name in ("R_r", "softening"):
        stretched = [swarm.values[name] for swarm in swarms] / sizes
        least, most = model.ends(name)
        assert 0.98 * least <= stretched.min() and stretched.max() <= 1.02 * most


def test_overrides_are_in_the_recordings_units():
    mine = {
        "like": "adaptive",
        "grid": {"softening": "10"},
        "ranges": {"R_r": {"start": 5, "stop": 9}},
    }
    found = design(models={"mine": mine}, camera={"smoothing": 0.028}, grid={"N": 29})
    priors = found.models["mine"].priors
    assert (priors["softening"], priors["camera.smoothing"], priors["N"]) == (10, 0.028, 29)
    assert priors["R_r"] == Range(start=5, stop=9) and found.stretch("R_r") == 1
    assert priors["R_s"].start < 90 < priors["R_s"].stop
    assert design().stretch("C") == 90**3


def test_what_all_models_share_gives_independent_insects_no_interaction():
    models = design(ranges={"C": {"start": 1e5, "stop": 1e7}}, grid={"drag": 2}).models
    swarm = Swarm(models["independent"], 0, NO_EXTENSIONS)
    flown(swarm)
    assert (swarm.params.C, swarm.params.drag) == (0, 2) and "C" in models["newtonian"].drawn


def test_a_camera_that_is_given_whole_has_nothing_drawn():
    model = design(camera=agmcore.Camera(missed=0.1)).models["adaptive"]
    assert model.priors["camera.missed"] == 0.1 and not [k for k in model.drawn if "camera" in k]


def test_an_unknown_kernel_is_drawn_from_all():
    model = design(SCALES._replace(frames=200)).models["independent"]
    swarms = [Swarm(model, k, NO_EXTENSIONS) for k in range(60)]
    for swarm in swarms:
        flown(swarm)
    assert {swarm.values["camera.kernel"] for swarm in swarms} == {*KERNELS}


def test_unseen_insects_are_simulated():
    narrow = design(camera={"view": 60}).models["adaptive"].priors
    assert narrow["N"].stop > 3 * 11 and narrow["R_s"].stop > 2 * 90
    heads = design(camera={"missed": 0.6}).models["adaptive"].priors["N"]
    assert heads.start < 11 / 0.4 < heads.stop


@pytest.mark.parametrize("name", BUILT_IN_MODELS)
def test_simulations_have_their_own_numbers_and_the_size_and_pace_that_are_aimed_at(name):
    swarms = [Swarm(design().models[name], k, NO_EXTENSIONS) for k in (*range(12), 0)]
    *found, again = (flown(swarm).statistics for swarm in swarms)
    assert again == found[0]
    assert np.median([math.exp(one["size"]) for one in found]) == pytest.approx(1, abs=0.15)
    paces = [math.exp((s["variance of velocity"] - s["variance of position"]) / 2) for s in found]
    aims = [0.04 * math.sqrt(swarm.values["K"]) for swarm in swarms[:-1]]
    # An avoidance, for which the aim makes no allowance, widens a swarm and so slows its pace.
    slowest = 0.6 if name == "avoiding" else 0.75
    assert slowest < np.median(np.divide(paces, aims)) < 1.25


def test_two_takes_of_one_swarm_share_no_noise():
    model = design(camera={"wander": 0}).models["independent"]
    takes = islice(Swarm(model, 0, NO_EXTENSIONS).takes(), 2)
    steps = [np.diff(take.footage.position, axis=0).ravel() for take in takes]
    assert abs(np.corrcoef(steps)[0, 1]) < 0.1 and steps[0].std() == pytest.approx(
        steps[1].std(), 0.2
    )


def test_the_section_leaves_a_sweep_as_it_was():
    plain, other = validate_config({}), validate_config({"infer": {"simulations": 500}})
    assert Plan(plain).id == Plan(other).id


@pytest.mark.parametrize(
    ("infer", "message"),
    [
        ({"simulations": 5}, "simulations is 5"),
        ({"simulation": 500}, "Did you mean 'simulations'"),
        ({"camera": {"mised": 0.1}}, "Did you mean 'missed'"),
        ({"camera": {"missed": {"start": 0, "stop": 30}}}, "Give a share"),
        ({"camera": {"missed": {"start": 0.3, "stop": 0.1}}}, "start below stop"),
        ({"camera": {"missed": {"start": 0.3}}}, "camera: missed is .* a range such as"),
        ({"camera": {"missed": [0, 0.3]}}, "start"),
        ({"models": ["adaptiv"]}, "Did you mean 'adaptive'"),
        ({"models": {"<b>": {"like": "adaptive"}}}, "is not plain"),
        ({"models": {"mine": {"like": "vicsek"}}}, "like is 'vicsek'"),
        ({"models": {"adaptive": {"grid": {"Rad": 3}}}}, "adaptive.grid.Rad is no parameter"),
        ({"grid": {"R_ad": [1, 2]}}, "Put a range under `ranges`"),
        ({"ranges": {"R_ad": {"start": 0, "stop": 2}}}, "R_ad is 0"),
        ({"grid": {"C": 1}, "ranges": {"C": {"start": 1, "stop": 2}}}, "Keep one"),
        ({"models": {"adaptive": {"grid": {"interaction": "mine"}}}}, "interaction is 'mine'"),
        ({"grid": {"interaction": "pairwise"}}, "Put it under a model"),
        ({"models": {"independent": {"grid": {"C": 1}}}}, "model independent lacks"),
        ({"models": {"adaptive": {"grid": {"avoidance": 1}}}}, "model adaptive lacks"),
        ({"grid": {"R_init": 1}}, "no parameter here"),
        ({"ranges": {"minority": {"start": 0, "stop": 10}}}, "N may be as low as 9"),
        ({"camera": {"track_duration": {"start": 0.01, "stop": 9}}}, "less than a frame"),
        ({"camera": {"smoothing": {"start": 0, "stop": 3}}}, "wipe out the swarm's motion"),
        ({"camera": {"kernel": {"start": 0, "stop": 3}}}, "kernel is"),
    ],
)
def test_a_bad_section_is_refused(infer, message):
    with pytest.raises(InputError, match=message):
        design(**infer)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t.isel(time=slice(100)), r"lasts 1\.\d such swings"),
        (lambda t: t.isel(time=slice(2)), "too short to show motion"),
        (lambda t: t.isel(time=[0]), "no track has two frames"),
        (lambda t: t.isel(individual=[0, 1]), "at least 3 are needed"),
        (lambda t: t.isel(time=slice(None, None, 8)), "Film at a higher rate"),
        (lambda t: t.assign(track=t.track + 1000 * t.time), "too short to show motion"),
        (lambda t: t.assign(position=t.position * 0), "too short to show motion"),
        (lambda t: t.assign(track=t.track + 1000 * (t.time // 0.5)), "longest lasts 13"),
    ],
)
def test_too_little_data_is_said_before_any_simulation(spoil, message, tmp_path):
    with pytest.raises(InputError, match=f"Too little data: .*{message}"):
        agmcore.infer(spoil(filmed()), results=tmp_path / "results")
    assert not (tmp_path / "results/filmed").exists()


def test_a_recording_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("agmcore.recordings.inference.scales.MOST_SAMPLES", 1000)
    with pytest.raises(InputError, match="Choose a part with the option time_window"):
        agmcore.infer(filmed(), results=tmp_path)
