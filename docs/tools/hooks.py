"""MkDocs' hooks. The site has the repository's layout, so that one link serves in both."""

from pathlib import Path

from mkdocs.structure.files import File, Files

from docs.tools.api import reference
from docs.tools.tables import BLOCK, members

ROOT = Path(__file__).parents[2]
PUBLISHED = (
    "README.md",
    "CONTRIBUTING.md",
    "CHANGELOG.md",
    "CITATION.cff",
    "config/*.*",
    "docs/*.md",
    "docs/images/**/*.*",
    "docs/tools/site.css",
    "examples/*.*",
    "examples/images/*.*",
)


def on_files(files, config):
    of_the_theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = (path.relative_to(ROOT) for pattern in PUBLISHED for path in sorted(ROOT.glob(pattern)))
    ours = [File(str(p), str(ROOT), config.site_dir, config.use_directory_urls) for p in paths]
    return Files([*of_the_theme, *ours])


def on_page_markdown(markdown, page, **_):
    """The reference shows whole docstrings, where its Markdown has first lines or names."""
    if page.file.src_uri != "docs/api.md":
        return markdown
    return BLOCK.sub(lambda block: "\n\n".join(map(reference, members(block[2]))), markdown)
