"""Lets the manual link to files outside docs/, so that the same links work in a clone.

The README becomes the home page. Any other file that a page links to becomes a page under
`source/`, at its own path: Markdown as it is, and code as a listing.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

PROJECT = Path(__file__).parent.parent
LINK = re.compile(r"(?<=\]\()(?!https?:|#)[^)#\s]+")
LANGUAGES = {".py": "python", ".toml": "toml", ".sh": "bash"}
origins: dict[str, Path] = {}  # the file in the project that each page was made from


def page_for(path: Path) -> str:
    """Name the page that shows a file or a folder of the project."""
    name = path.relative_to(PROJECT).as_posix()
    if name == "README.md":
        return "index.md"
    if name.startswith("docs/"):
        return name.removeprefix("docs/")
    return f"source/{name.removesuffix('.md').replace('/.', '/').lstrip('.')}.md"


def content_of(path: Path) -> str:
    """Return the Markdown of that page."""
    if path.suffix == ".md":
        return path.read_text(encoding="utf-8")
    title = f"# `{path.relative_to(PROJECT).as_posix()}`\n\n"
    if path.is_dir():
        names = sorted(each.name for each in path.iterdir() if each.suffix in LANGUAGES)
        return title + "".join(f"- [`{name}`]({path.name}/{name})\n" for name in names)
    code = path.read_text(encoding="utf-8")
    return f"{title}`````{LANGUAGES.get(path.suffix, 'text')}\n{code}`````\n"


def on_files(files: Files, config: Any) -> Files:
    """Add a page for each file that can be reached by links."""
    origins.clear()
    origins.update(
        {each.src_uri: PROJECT / "docs" / each.src_uri for each in files.documentation_pages()}
    )
    agenda = [*origins.values(), PROJECT / "README.md", PROJECT / "CONTRIBUTING.md"]
    seen = set[Path]()
    while agenda:
        if (path := agenda.pop().resolve()) in seen or not path.exists():
            continue  # a broken link is left for MkDocs to report
        seen.add(path)
        if not path.is_relative_to(PROJECT / "docs"):
            origins[page := page_for(path)] = path
            unlisted = InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, page, content=content_of(path), inclusion=unlisted))
        if path.suffix == ".md" or path.is_dir():
            agenda += [path.parent / target for target in LINK.findall(content_of(path))]
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point each link at the page of its target."""
    origin, folder = origins[page.file.src_uri], posixpath.dirname(page.file.src_uri)
    if origin.suffix != ".md" and not origin.is_dir():
        return markdown

    def relinked(link: re.Match[str]) -> str:
        return posixpath.relpath(page_for((origin.parent / link[0]).resolve()), folder or ".")

    return LINK.sub(relinked, markdown)
