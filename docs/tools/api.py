"""The public interface, and its numpydoc docstrings as Markdown.

The docstrings are read from the imported objects, since some are completed on import.
"""

import inspect
import re
import textwrap

import agmcore
import agmcore.theory
import agmcore.tracks

PUBLIC = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (agmcore, agmcore.tracks, agmcore.theory)
    for name in module.__all__
    if callable(getattr(module, name))
}


def sections(thing):
    """The text under each heading of a docstring. What comes before them is the Summary."""
    parts = ["Summary", *re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(thing) or "", flags=re.M)]
    return {title: text.strip() for title, text in zip(parts[::2], parts[1::2], strict=True)}


def entries(section):
    """The names, the type and the description of each entry of a section such as Parameters."""
    for head, body in re.findall(r"^(\S.*)((?:\n +.*)*)", section, re.M):
        names, _, kind = head.partition(" : ")
        yield names, kind, " ".join(body.split())


def signature(thing):
    """Without annotations, since the docstring gives the types."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except ValueError:  # an exception that takes only its message
        parameters = []
    return inspect.Signature([p.replace(annotation=p.empty) for p in parameters])


def reference(name):
    thing = PUBLIC[name]
    # A function that two modules export is described under its first name.
    if (first := next(key for key in PUBLIC if PUBLIC[key] is thing)) != name:
        return f"### {name}\n\nThis is [`{first}`](#{first.replace('.', '')})."
    parts = sections(thing)
    call = textwrap.fill(f"{name}{signature(thing)}", 76, subsequent_indent="    ")
    blocks = [f"### {name}", f"```python\n{call}\n```", parts.pop("Summary")]
    for title, text in parts.items():
        if title == "Examples":
            words, prompt, code = text.partition(">>>")
            body = f"{words}```pycon\n{prompt}{code}\n```"
        else:
            body = "\n\n".join(
                f"`{names}`{f' ({kind})' * bool(kind)}\n:   {description}"
                for names, kind, description in entries(text)
            )
        blocks += [f"**{title}**", body]
    return "\n\n".join(blocks)
