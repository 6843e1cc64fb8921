"""MkDocs hooks, by which links that work in the repository work in the site too.

The pages at the repository's root become pages of the site. Any other file outside docs/ that a
page links to is copied in as text.
"""

import posixpath
import re
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
PAGES = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
}
SOURCES = {page: source for source, page in PAGES.items()}
LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#]+")


def _target(page: str, link: str) -> str:
    """Where a link leads, from the repository's root."""
    source = SOURCES.get(page, f"docs/{page}")
    return posixpath.normpath(posixpath.join(posixpath.dirname(source), link))


def _in_site(path: str) -> str:
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return PAGES.get(path) or f"source/{path.lstrip('.')}.txt"


def on_files(files, config):
    for source, page in PAGES.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / source)))
    pages = files.documentation_pages()
    linked = {_target(p.src_uri, link) for p in pages for link in LINK.findall(p.content_string)}
    for path in sorted(linked):
        if _in_site(path).startswith("source/") and (ROOT / path).is_file():
            files.append(File.generated(config, _in_site(path), abs_src_path=str(ROOT / path)))
    return files


def on_page_markdown(markdown, page, **_):
    here = page.file.src_uri

    def relinked(link: re.Match[str]) -> str:
        return posixpath.relpath(_in_site(_target(here, link[0])), posixpath.dirname(here) or ".")

    return LINK.sub(relinked, markdown)
