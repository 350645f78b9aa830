"""The examples in the docs run, each page in a project that holds a small finished sweep.

Blocks marked `python` or `sh` run in order; `console` blocks do not. A block that begins with
`# NAME.yaml` or `# NAME.py` is saved under that name. The pictures in docs/images/PAGE must be
drawn by that page's code.
"""

import re
import shutil
import sys
from pathlib import Path

import pytest

from tests.project import Project

ROOT = Path(__file__).parents[2]
PAGES = [page for p in ("*.md", "[ce]*/README.md", "docs/*.md") for page in sorted(ROOT.glob(p))]
SWEEP = {"grid": {"N": [3, 15, 90], "R_ad": 10, "R_r": 3, "v_max": 1}, "replicates": 2}
SWEEP["simulation"] = {"t_end": 1000}  # Ninety midges take a minute to become steady.


def as_script(page):
    """One Python program, so that later blocks can use the names of earlier ones."""
    lines = []
    for language, code in re.findall(r"^```(\w*)\n(.*?)^```", page.read_text("utf-8"), re.S | re.M):
        if named := re.match(r"# (\S+\.(yaml|py))\n", code):
            lines.append(f"__import__('pathlib').Path({named[1]!r}).write_text({code!r})")
        elif language == "python":
            lines.append(code)
        elif language == "sh":
            lines.append(f"__import__('subprocess').run(['bash', '-ec', {code!r}], check=True)")
    return "\n".join(lines)


def name_of(page):
    return str(page.relative_to(ROOT))


@pytest.fixture(scope="session")
def finished(tmp_path_factory):
    project = Project(tmp_path_factory.mktemp("docs"), SWEEP)
    project.run("snakemake", "--cores", 1)
    return project.folder


@pytest.mark.xdist_group("docs")
@pytest.mark.parametrize("page", list(filter(as_script, PAGES)), ids=name_of)
def test_the_examples_run(page, finished, tmp_path):
    project = Project(shutil.copytree(finished, tmp_path / "project"), SWEEP)
    project.environment["MPLBACKEND"] = "agg"
    (project.folder / "page.py").write_text(as_script(page), "utf-8")
    assert "Warning" not in project.run(sys.executable, "page.py")
    for picture in ROOT.glob(f"docs/images/{page.stem}/*"):
        assert (project.folder / picture.name).exists(), f"The page does not draw {picture.name}."


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_the_links_lead_somewhere(page):
    text = re.sub(r'<img src="(.*?)"', r"](\1)", page.read_text("utf-8"))
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.M)
            slugs = [re.sub(r"[^\w -]", "", line).lower().replace(" ", "-") for line in headings]
            assert anchor in slugs
