"""The explorer: one page that holds its data and its plotting library, and so works offline."""

import json
from importlib.resources import files
from string import Template

from plotly.offline import get_plotlyjs

from agmcore.config.sweep import Units
from agmcore.files import write_text
from agmcore.report.explorer.contents import contents
from agmcore.report.view import MODEL
from agmcore.store.layout import Outputs, Store
from agmcore.store.ownership import PAGE_MARK, require_own_page

# They share one scope, and run in this order.
SHARED, OF_PLOT = ("data", "text", "view"), ("axes", "traces", "caption", "overview")
SCRIPTS = (*SHARED, *OF_PLOT, "saving", "point", "player", "page")


def write_explorer(
    outputs: Outputs, store: Store, with_recordings: bool, units: Units = MODEL
) -> None:
    require_own_page(outputs.explorer)
    data = json.dumps(
        contents(outputs, store, with_recordings, units), allow_nan=False, separators=(",", ":")
    )
    page, style, *scripts = (
        files(__name__).joinpath(name).read_text("utf-8")
        for name in ("page.html", "page.css", *(f"{script}.js" for script in SCRIPTS))
    )
    parts = {
        "mark": PAGE_MARK,
        "style": style,
        "plotly": get_plotlyjs(),
        "data": data.replace("<", r"\u003c"),  # so that no name of a user's can end the script
        "script": "\n".join(scripts),
    }
    write_text(outputs.explorer, Template(page).substitute(parts))
