"""Write the docs' tables and lists from the declarations in the code: `make tables`.

Each lies between the lines `<!-- make tables: NAME -->` and `<!-- end -->` of its page.
"""

import inspect
import re
from pathlib import Path

from agmcore.analysis.estimators import EXTRAS, OF_EARLY_WINDOW, OF_MINORITY, VARIABLES
from agmcore.model.params import PARAMETERS, RATIO_SUFFIX, default_text
from agmcore.units import units
from docs.tools.api import PUBLIC

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"(<!-- make tables: ([\w.]+) -->\n).*?(<!-- end -->)", re.S)


def parameters():
    yield "name", "default", "units", "meaning"
    for name, p in PARAMETERS.items():
        yield (
            f"`{name}` or `{name}{RATIO_SUFFIX}`" if p.ratio_to_R_ad else f"`{name}`",
            default_text(p),
            unit_cell(p.units),
            f"The {p.meaning}. {p.remark}".strip(),
        )


def statistics(declared):
    yield "name", "meaning", "units", "definition"
    for v in declared:
        dimensions = f"({', '.join(v.dims)})" if v.dims else ""
        yield f"`{v.name}{dimensions}`", v.long_name, unit_cell(units(*v.powers)), v.definition


def unit_cell(unit):
    return "" if unit == "1" else f"`{unit}`"


def functions(module):
    for name in members(module):
        summary = inspect.getdoc(PUBLIC[name]).splitlines()[0]
        yield f"- `{name.rpartition('.')[2]}`: {summary}"


def listed(names):
    return ", ".join(f"`{name.rpartition('.')[2]}`" for name in names) + "."


def members(module):
    """Its public names, with the errors last."""
    names = [name for name in PUBLIC if name.rpartition(".")[0] == module]
    return sorted(names, key=lambda name: name.endswith(("Error", "Warning")))


def table(rows):
    header, *body = rows
    lines = [
        "| " + " | ".join(c.replace("|", r"\|") for c in row) + " |" for row in (header, *body)
    ]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


TABLES = {
    "config/README.md": {"parameters": table(parameters())},
    "docs/statistics.md": {
        "window": table(statistics(v for v in VARIABLES.values() if v.is_of_window)),
        "series": listed(name for name, v in VARIABLES.items() if not v.is_of_window),
        "early": listed(OF_EARLY_WINDOW),
        "minority": listed(OF_MINORITY),
        "motion": table(statistics(EXTRAS.values())),
    },
    "docs/api.md": {
        "agmcore": "\n".join(functions("agmcore")),
        "agmcore.tracks": listed(members("agmcore.tracks")),
        "agmcore.theory": listed(members("agmcore.theory")),
    },
}


def up_to_date(page):
    """The page as it should be."""
    text, tables = (ROOT / page).read_text("utf-8"), TABLES[page]
    if sorted(name for _, name, _ in BLOCK.findall(text)) != sorted(tables):
        raise ValueError(f"{page} must have one block for each of: {', '.join(tables)}.")
    return BLOCK.sub(lambda block: f"{block[1]}\n{tables[block[2]]}\n\n{block[3]}", text)


if __name__ == "__main__":
    for page in TABLES:
        (ROOT / page).write_text(up_to_date(page), "utf-8")
