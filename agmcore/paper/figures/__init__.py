"""Our counterparts of the paper's figures: Evidence in, Figure out."""

from importlib import import_module
from pathlib import Path

from agmcore.figures.style import save, style
from agmcore.paper.config import FIGURES
from agmcore.paper.evidence import Evidence


def draw_all(evidence: Evidence, folder: Path) -> None:
    with style():
        for group, names in FIGURES.items():
            module = import_module(f"{__name__}.{group}")
            for name in names:
                save(getattr(module, name)(evidence), folder, name)
