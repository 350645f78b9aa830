"""Our counterparts of the paper's figures: Evidence in, Figure out."""

from functools import partial

from agmcore.report.style import Figures, draw_in_shares
from agmcore.store.manifest import Manifest
from agmcore.studies.paper.config import FIGURES, PaperFiles
from agmcore.studies.paper.evidence import load_evidence
from agmcore.studies.paper.figures import kinematics, mean_field, tracks, virial

_MODULES = {"mean_field": mean_field, "virial": virial, "kinematics": kinematics, "tracks": tracks}
DRAW = {name: getattr(_MODULES[group], name) for group in FIGURES for name in FIGURES[group]}


def draw_all(files: PaperFiles, processes: int = 1) -> list[str]:
    with Manifest(files.root).writing(files.figures, sources=files.evidence) as folder:
        return draw_in_shares(partial(_figures_of, files), folder, min(processes, len(DRAW)))


def _figures_of(files: PaperFiles) -> Figures:
    evidence = load_evidence(files)
    return {name: partial(draw, evidence) for name, draw in DRAW.items()}
