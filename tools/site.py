"""MkDocs hooks. The pages are written to be read in the checkout, and these fit their links to the site."""

import logging
import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
FROM_ROOT = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md", "CHANGELOG.md": "changelog.md"}
_LINK = re.compile(r"(!?)\[([^\]\[]*)\]\((?!\w+:|#)([^)#\s]+)(#[^)]*)?\)")
log = logging.getLogger("mkdocs.hooks.site")


def on_files(files: Any, config: Any) -> None:
    for source, page in FROM_ROOT.items():
        files.append(File.generated(config, page, abs_src_path=str(ROOT / source)))


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    here = page.file.src_uri
    folder = "" if here in FROM_ROOT.values() else posixpath.dirname(f"docs/{here}")

    def fitted(link: re.Match[str]) -> str:
        picture, text, target, anchor = link.groups("")
        path = posixpath.normpath(posixpath.join(folder, target))
        if path in FROM_ROOT or path.startswith("docs/"):
            on_site = FROM_ROOT.get(path, path.removeprefix("docs/"))
            return f"{picture}[{text}]({posixpath.relpath(on_site, posixpath.dirname(here) or '.')}{anchor})"
        if not (ROOT / path).exists():
            log.warning("%s links to %s, which does not exist", here, path)
        return text if path in text else f"{text} (`{path}`)"  # the site holds no source files

    return _LINK.sub(fitted, markdown)
