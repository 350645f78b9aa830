"""Every HTML page, from the templates beside this file. Each page holds all that it shows."""

import base64
import io
from typing import TYPE_CHECKING, Any

from jinja2 import Environment, PackageLoader, StrictUndefined

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def render(template: str, **values: Any) -> str:
    """The text of a page. Values are escaped, so that a user's text stays text."""
    loader = PackageLoader(__package__, ".")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    return environment.get_template(f"templates/{template}.html").render(values) + "\n"


def embedded(figure: "Figure") -> str:
    """A figure as the address of a picture that a page holds in itself."""
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=200)
    return f"data:image/png;base64,{base64.b64encode(picture.getvalue()).decode()}"
