"""Using the explorer and reading it back, as its viewer would."""

import contextlib
import io
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

import pandas as pd

PLOT = "document.getElementById('overview')"


def choose(page, **labels):
    """Controls that hold an axis take the text of an option, and the others its value."""
    for control, value in labels.items():
        if control.startswith("hold_"):
            page.select_option(f"#hold-{control.removeprefix('hold_')}", label=str(value))
        else:
            page.select_option(f"#{control}", str(value))


def choose_point(page, settings):
    options = [" ".join(text.split()) for text in page.locator("#point option").all_inner_texts()]
    page.select_option("#point", index=[text.split(" (")[0] for text in options].index(settings))


def drawn(page, part, kind="means"):
    return page.evaluate(f"{PLOT}.data.filter(t => t.meta == '{kind}').map(t => t.{part})")


def texts(page, selector):
    """With single plain spaces. Plotly puts the lines of a label side by side."""
    return [" ".join(text.split()) for text in page.locator(selector).all_text_contents()]


def caption(page):
    """The title above the plot, and the key and remarks below it."""
    return " ".join(texts(page, "#overview .annotation-text"))


def basis(page):
    return dict(zip(texts(page, "#basis dt"), texts(page, "#basis dd"), strict=True))


def boxes(page, selector):
    """The left, top, right and bottom of each element, in the window."""
    corners = "r => [r.left, r.top, r.right, r.bottom]"
    script = f"all => all.map(one => one.getBoundingClientRect()).map({corners})"
    return page.eval_on_selector_all(selector, script)


def centres(page, selector):
    return [((x0 + x1) / 2, (y0 + y1) / 2) for x0, y0, x1, y1 in boxes(page, selector)]


def broken_words(page, selector):
    """The words of these elements that run over the end of a line."""
    script = """all => all.flatMap(({ firstChild: text }) =>
      [...text.data.matchAll(/[^\\s-]+/g)].filter(({ 0: word, index }) => {
        const span = new Range();
        span.setStart(text, index);
        span.setEnd(text, index + word.length);
        return span.getClientRects().length > 1;
      }).map(([word]) => word))"""
    return page.eval_on_selector_all(selector, script)


def saved(page, button):
    with page.expect_download() as download:
        page.press(button, "Enter")
    return download.value.path()


def table(page):
    return pd.read_csv(saved(page, "#download"))


def printed(page):
    """The mean and the error that the page's Python prints, in the folder of the page."""
    folder, output = Path(url2pathname(urlparse(page.url).path)).parent, io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(output):
        exec(page.inner_text("#python"), {})
    return [float(number) for number in output.getvalue().split("+/-")]


def layout_flaws(page):
    """Texts of the main plot that leave it, or overlap."""
    parts = ".annotation-text, .legend text, .xtitle, .ytitle, .cbtitle text, [class$=tick] text"
    selector = f"#overview :is({parts})"
    (left, top, right, bottom), *places = boxes(page, f"#overview, {selector}")
    found, earlier = [], []
    for text, (x0, y0, x1, y1) in zip(texts(page, selector), places, strict=True):
        if x0 < left or y0 < top or x1 > right or y1 > bottom:
            found.append(f"{text} is cut off")
        for other, (a0, b0, a1, b1) in earlier:
            if x0 < a1 and a0 < x1 and y0 < b1 and b0 < y1:
                found.append(f"{text} overlaps {other}")
        earlier.append((text, (x0, y0, x1, y1)))
    assert len(earlier) > 4
    return found
