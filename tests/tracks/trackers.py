"""One made-up swarm, written as each tracker writes it."""

import gzip
import pickle
import zipfile

import h5py
import numpy as np
import pandas as pd
from scipy.io import savemat

K = np.array([9.0, 4.0, 1.0])
XYZ = ["x", "y", "z"]


def measured(run):
    """Without the bridged rows."""
    return run.where(~run.bridged).dropna("time", how="all", subset=["track"])


class Swarm:
    """Animals in a harmonic well. Each array is (animal, frame, axis)."""

    def __init__(self, animals=3, frames=60, rate=50, size=1.0, seed=0):
        rng = np.random.default_rng(seed)
        self.rate, self.frame = rate, np.arange(frames)
        self.names = [f"bee{k + 1}" for k in range(animals)]
        reach = size * rng.uniform(0.5, 1.5, (animals, 1, 3))
        phase = K**0.5 * self.frame[:, None] / rate + rng.uniform(0, 7, (animals, 1, 3))
        self.x, self.v = reach * np.sin(phase), reach * K**0.5 * np.cos(phase)
        self.a = -K * self.x

    def long(self):
        track, frame = np.indices(self.x.shape[:2]).reshape(2, -1)
        values = np.concatenate([self.x, self.v, self.a], axis=2).reshape(-1, 9)
        columns = {f"{kind}{axis}": None for kind in ("", "v", "a") for axis in XYZ}
        clocks = {"id": track + 1, "frame": frame, "t": frame / self.rate}
        return pd.DataFrame(clocks | dict(zip(columns, values.T, strict=True)))

    def plain(self):
        return self.long()[["id", "t", *XYZ]]

    def wide(self, heading="{}_{}", names=None):
        return pd.DataFrame(
            {
                heading.format(name, axis): values
                for name, x in zip(names or self.names, self.x, strict=True)
                for axis, values in zip(XYZ, x.T, strict=True)
            }
        )

    def array(self):
        return self.x.transpose(1, 0, 2)

    def stamped(self):
        """Flydra's table, whose time stamps are off by up to three frames."""
        table = self.long().rename(columns={"id": "obj_id", **{f"v{a}": f"{a}vel" for a in XYZ}})
        jitter = np.random.default_rng(1).uniform(0, 3, len(table)) / self.rate
        table = table.assign(timestamp=1.6e9 + table.t + jitter, frame=table.frame + 700)
        return table[["obj_id", "frame", "timestamp", *XYZ, "xvel", "yvel", "zvel"]]

    def posed(self, parts=None):
        """DeepLabCut's table. Every part but the last is displaced."""
        if not parts:
            levels = {"scorer": ["DLC_3D"], "bodyparts": self.names, "coords": XYZ}
            values = np.hstack(self.x)
        else:
            levels = {"scorer": ["DLC"], "individuals": self.names, "bodyparts": parts}
            levels["coords"] = XYZ
            values = np.hstack([x + shift for x in self.x for shift in range(len(parts))[::-1]])
        columns = pd.MultiIndex.from_product(levels.values(), names=list(levels))
        return pd.DataFrame(values, columns=columns)

    def assert_read(self, run):
        """Every position is at its own time and in its own track, with the true acceleration."""
        run, tolerance = measured(run), 0.05 if run.bridged.any() else 0.02
        tracks = np.unique(run.track.values[run.track.notnull()])
        assert len(tracks) == len(self.x)
        for track, x, a in zip(tracks, self.x, self.a, strict=True):
            frame, slot = np.nonzero(run.track.values == track)
            seen = ~np.isnan(x[:, 0])
            elapsed = run.time.values[frame] - run.time.values[0]
            first = np.argmax(~np.isnan(self.x[:, :, 0]).all(axis=0))
            np.testing.assert_allclose(elapsed * self.rate + first, self.frame[seen], atol=1e-3)
            np.testing.assert_allclose(run.position.values[frame, :, slot], x[seen], rtol=1e-12)
            error = run.acceleration.values[frame, :, slot] - a[seen]
            assert np.nanmax(np.abs(error)) < tolerance * np.abs(a).max()


def dltdv(swarm, path):
    names = [f"pt{k + 1}" for k in range(len(swarm.x))]
    table = swarm.wide(names=names).rename(columns=lambda name: name[:-1] + name[-1].upper())
    table.to_csv(path, index=False, na_rep="NaN")


def anipose(swarm, path):
    extra = {f"{name}_{end}": 2 for name in swarm.names for end in ("error", "ncams", "score")}
    swarm.wide().assign(**extra, M_00=1, center_0=0, fnum=swarm.frame).to_csv(path, index=False)


def deeplabcut(swarm, path):
    swarm.posed().to_csv(path)


def motive(swarm, path):
    """Each rigid body has a rotation and a marker. The vertical is y."""
    quantities = ["Rotation"] * 3 + ["Position"] * 6 + ["Marker Quality"]
    rows = [
        ["Format Version", 1.25, "Take Notes", "", "Capture Frame Rate", 2 * swarm.rate],
        [],
        ["", "Type", *(["Rigid Body"] * 6 + ["Rigid Body Marker"] * 4) * len(swarm.x)],
        ["", "Name", *(n for name in swarm.names for n in [name] * 6 + [f"{name}:Marker1"] * 4)],
        ["", "ID", *np.repeat(range(len(swarm.x)), 10)],
        ["", "", *quantities * len(swarm.x)],
        ["Frame", "Time (Seconds)", *[*"XYZXYZXYZ", ""] * len(swarm.x)],
    ]
    rows[0] += ["Export Frame Rate", swarm.rate, "Length Units", "Centimeters"]
    upright = swarm.x[:, :, [1, 2, 0]]
    blocks = [part for x in upright for part in (x * 90, x, x + 1, x[:, :1] * 0)]
    body = pd.DataFrame(np.hstack([swarm.frame[:, None] / swarm.rate, *blocks]).round(20))
    header = "".join(",".join(map(str, row)) + "\n" for row in rows)
    path.write_text(header + body.to_csv(header=False, float_format="%.17g"))


def trackpy(swarm, path):
    table = swarm.long().rename(columns={"id": "particle"}).dropna()
    table.set_index("frame", drop=False)[["z", "y", "x", "frame", "particle"]].to_csv(path)


def myptv(swarm, path):
    table = swarm.long().drop(columns="t").dropna()
    table[["vx", "vy", "vz"]] /= swarm.rate
    table[["ax", "ay", "az"]] /= swarm.rate**2
    table["frame"] = table.pop("frame")
    table.iloc[0, 4:10] = 0  # not smoothed
    unlinked = [[-1, 9, 9, 9, *[0] * 6, 5]] * 2
    np.savetxt(path, np.vstack([table, unlinked]), delimiter="\t")


def _above(lines, table, separator=","):
    """A table without its own header, below these lines."""
    header = "".join(separator.join(map(str, line)) + "\n" for line in lines)
    return header + table.to_csv(header=False, index=False, sep=separator)


def vicon(swarm, path, names=None):
    names = names or [f"{name}:back" for name in swarm.names]
    lines = [
        ["Trajectories"],
        [swarm.rate],
        ["", "", *(cell for name in names for cell in (name, "", ""))],
        ["Frame", "Sub Frame", *"XYZ" * len(names)],
        ["", "", *["mm"] * 3 * len(names)],
    ]
    clocks = pd.DataFrame({"frame": swarm.frame + 1, "sub": 0})
    path.write_text(_above(lines, clocks.join(swarm.wide())) + "\n", encoding="utf-8-sig")


def trc(swarm, path, start=0):
    """Frames count from 1, and times are rounded."""
    lines = [
        ["PathFileType", 4, "(X/Y/Z)", path.name],
        ["DataRate", "CameraRate", "NumFrames", "NumMarkers", "Units"],
        [swarm.rate, 2 * swarm.rate, len(swarm.frame), len(swarm.x), "cm"],
        ["Frame#", "Time", *(cell for name in swarm.names for cell in (name, "", ""))],
        ["", "", *(f"{axis}{k + 1}" for k in range(len(swarm.x)) for axis in "XYZ")],
        [],
    ]
    clocks = pd.DataFrame({"frame": swarm.frame + 1, "t": start + swarm.frame / swarm.rate})
    path.write_text(_above(lines, clocks.round(3).join(swarm.wide()), "\t"))


def imaris(swarm, path, unit="µm"):
    """The column Time counts frames, and ID counts the rows."""
    long = swarm.long().dropna()
    table = long[XYZ].assign(unit=unit, kind="Spot", t=long.frame + 1, track=long.id + 10**9)
    headings = [*(f"Position {axis}" for axis in "XYZ"), "Unit", "Category", "Time", "TrackID"]
    lines = [[], ["Position"], [" ========== "], [*headings, "ID", ""]]
    path.write_text(_above(lines, table.assign(row=table.index, end="")), encoding="utf-8")


def zef(swarm, path):
    """3D-ZeF writes -1 for a lost animal, and has the cameras' pixels too."""
    table = swarm.long()[["frame", "id", *XYZ]].fillna(-1).assign(camT_x=5, camT_y=7)
    table.rename(columns={axis: f"3d_{axis}" for axis in XYZ}).to_csv(path, index=False)


def microns(swarm, path):
    """trackpy's table with pixels, which are deeper than they are wide, and microns."""
    long = swarm.long().rename(columns={"id": "particle"})
    table = long[["particle", "frame"]].join(long[XYZ] * [4, 4, 1.25])
    table.join(long[XYZ].add_suffix("um")).to_csv(path, index=False)


def sleap(swarm, path):
    with h5py.File(path, "w") as file:
        file["tracks"] = np.stack([swarm.array() + 0.01 * np.nanstd(swarm.x), swarm.array()], 2)
        file["frames"] = [0, len(swarm.frame)]


def array_as(save):
    """A writer of an array of (frame, animal, 3), by a function like np.save."""

    def write(swarm, path):
        with path.open("wb") as file:
            save(file, swarm.array())

    return write


def dltdv_sparse(swarm, path):
    """Below the title are the size of the table, and then each cell with its row and column."""
    cells = np.hstack(swarm.x).T
    column, row = np.nonzero(cells)
    table = pd.DataFrame({"row": row + 1, "column": column + 1, "value": cells.ravel()})
    path.write_text(_above([["Sparse format"], [*cells.T.shape, cells.size]], table, "\t"))


def braid(swarm, path):
    path.write_bytes(b"BRAIDZ file. This is a standard ZIP file.\n")
    log = f'cam_id,message\nmainbrain,"MainBrain running at {swarm.rate} fps, ()"\n'
    with zipfile.ZipFile(path, "a") as archive:
        table = swarm.stamped().to_csv(index=False).encode()
        archive.writestr("a.braid/kalman_estimates.csv.gz", gzip.compress(table))
        archive.writestr("a.braid/textlog.csv", log)


def flydra(swarm, path):
    with h5py.File(path, "w") as file:
        file["kalman_estimates"] = records = swarm.stamped().to_records(index=False)
        file["ML_estimates"] = records[:5]
        message = f"MainBrain running at {swarm.rate} fps, (top 1)"
        file["textlog"] = np.array([(0, message)], [("time", "f8"), ("message", "S255")])


def pandas_hdf5(swarm, path):
    """DeepLabCut's table as `to_hdf(format="table")` stores it, with its headings in a pickle."""
    table = swarm.posed()
    rows = np.zeros(len(table), [("index", "i8"), ("values_block_0", "f8", table.shape[1])])
    rows["index"], rows["values_block_0"] = table.index, table
    with h5py.File(path, "w") as file:
        file["df/table"] = rows
        file["df"].attrs["pandas_type"] = np.bytes_("frame_table")
        headings = np.bytes_(pickle.dumps(list(table.columns), protocol=0))
        file["df/table"].attrs["values_block_0_kind"] = headings


def matlab(swarm, path):
    tracks = np.zeros(len(swarm.x), [(name, object) for name in ("len", "pos", "T", "sex")])
    for k, x in enumerate(swarm.x):
        tracks[k] = len(x), x, swarm.frame / swarm.rate, "male"
    savemat(path, {"swarm": {"tracks": tracks, "fps": 1}}, appendmat=False, do_compression=True)


def matlab_7_3(swarm, path):
    """A struct array is a group of references, and every array is transposed."""
    with h5py.File(path, "w", userblock_size=512) as file:
        times = [swarm.frame / swarm.rate] * len(swarm.x)
        for name, arrays in zip("XYZT", [*swarm.x.transpose(2, 0, 1), times], strict=True):
            nodes = [
                file.create_dataset(f"#refs#/{name}{k}", data=[a]) for k, a in enumerate(arrays)
            ]
            for node in nodes:
                node.attrs["MATLAB_class"] = np.bytes_("double")
            file.create_dataset(f"s/{name}", data=[[n.ref] for n in nodes], dtype=h5py.ref_dtype)
        file["s"].attrs["MATLAB_class"] = np.bytes_("struct")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def folder(swarm, path):
    path.mkdir()
    (path / "README.txt").write_text("Loggers 1, 2, 3")
    for track, table in swarm.plain().groupby("id"):
        table.drop(columns="id").to_csv(path / f"bee{track}.csv", index=False)


def table_as(method, **options):
    """A writer of the plain table, by a method of pandas."""

    def write(swarm, path):
        with path.open("wb") as file:
            getattr(swarm.plain().rename(columns={"id": "beeID"}), method)(
                file, index=False, **options
            )

    return write


USUAL_AXES = {"frame_rate": True, "axes": ["frame", "animal", "space"]}
# Each with the options that it needs. True stands for the frame rate.
WRITERS = {
    "dltdv": (dltdv, {"frame_rate": True}),
    "anipose": (anipose, {"frame_rate": True}),
    "deeplabcut": (deeplabcut, {"frame_rate": True}),
    "motive": (motive, {}),
    "trackpy": (trackpy, {"frame_rate": True}),
    "myptv": (myptv, {"frame_rate": True, "layout": "myptv"}),
    "vicon": (vicon, {}),
    "trc": (trc, {}),
    "imaris": (imaris, {"frame_rate": True, "time_unit": "frame"}),
    "zef": (zef, {"frame_rate": True, "missing_value": -1}),
    "microns": (microns, {"frame_rate": True, "length_unit": "um"}),
    "sleap": (
        sleap,
        {"frame_rate": True, "keypoint": 1, "axes": ["frame", "animal", "keypoint", "space"]},
    ),
    "npy": (array_as(np.save), USUAL_AXES),
    "npz": (array_as(np.savez_compressed), USUAL_AXES),
    "matlab_array": (array_as(lambda file, array: savemat(file, {"pos": array})), USUAL_AXES),
    "braid": (braid, {}),
    "flydra": (flydra, {}),
    "pandas_hdf5": (pandas_hdf5, {"frame_rate": True}),
    "matlab": (matlab, {}),
    "matlab_7_3": (matlab_7_3, {}),
    "folder": (folder, {}),
    **{name: (table_as("to_csv", compression=name), {}) for name in ("gzip", "bz2", "xz", "zip")},
    "parquet": (table_as("to_parquet"), {}),
    "excel": (table_as("to_excel", engine="openpyxl", startrow=2, startcol=1), {}),
}


def written(name, swarm, folder):
    """The path, and the options to read it with."""
    write, options = WRITERS[name]
    write(swarm, folder / name)
    return folder / name, {k: swarm.rate if v is True else v for k, v in options.items()}
