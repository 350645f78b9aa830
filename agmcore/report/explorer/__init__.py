"""The explorer: one page that holds its data and its plotting library, and so works offline."""

import json
from importlib.resources import files

from plotly.offline import get_plotlyjs

from agmcore.config.sweep import Units
from agmcore.report.explorer.contents import contents
from agmcore.report.pages import render
from agmcore.report.view import MODEL
from agmcore.store.layout import Outputs, Store
from agmcore.store.manifest import Manifest

# They share one scope, and run in this order.
SHARED, OF_PLOT = ("data", "text", "view"), ("axes", "traces", "caption", "overview")
SCRIPTS = (*SHARED, *OF_PLOT, "saving", "point", "player", "page")


def write_explorer(
    outputs: Outputs, store: Store, with_recordings: bool, units: Units = MODEL
) -> None:
    """Write the page of the sweep in `outputs`, in these units."""
    manifest = Manifest(outputs.root)
    manifest.require_free(outputs.explorer)
    sources = [outputs.summary, outputs.recordings] if with_recordings else [outputs.summary]
    with manifest.writing(outputs.explorer, sources=sources) as page:
        shown = contents(outputs, store, with_recordings, units)
        glossary = shown.pop("glossary")
        data = json.dumps(shown, allow_nan=False, separators=(",", ":"))
        data = data.replace("<", r"\u003c")  # so that no name of a user's can end the script
        script = "\n".join((files(__name__) / f"{name}.js").read_text("utf-8") for name in SCRIPTS)
        text = render(
            "explorer", glossary=glossary, data=data, plotly=get_plotlyjs(), script=script
        )
        page.write_text(text, "utf-8")
