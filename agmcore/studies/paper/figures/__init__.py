"""Our counterparts of the paper's figures: Evidence in, Figure out."""

from functools import partial
from pathlib import Path

from agmcore.report.style import draw_in_shares, save, style
from agmcore.store.manifest import Manifest
from agmcore.studies.paper.config import FIGURES, PaperFiles
from agmcore.studies.paper.evidence import load_evidence
from agmcore.studies.paper.figures import kinematics, mean_field, tracks, virial

_MODULES = {"mean_field": mean_field, "virial": virial, "kinematics": kinematics, "tracks": tracks}
DRAW = {name: getattr(_MODULES[group], name) for group in FIGURES for name in FIGURES[group]}


def draw_all(files: PaperFiles, processes: int = 1) -> list[str]:
    with Manifest(files.root).writing(files.figures, sources=files.evidence) as folder:
        return draw_in_shares(partial(_draw_share, files, folder), min(processes, len(DRAW)))


def _draw_share(files: PaperFiles, folder: Path, share: slice) -> list[str]:
    evidence, names = load_evidence(files), list(DRAW)[share]
    with style():
        for name in names:
            save(DRAW[name](evidence), folder, name)
    return names
