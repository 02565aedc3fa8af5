"""What every printed page shares: its frame, its style, and writing it whole or not at all."""

import base64
import hashlib
import os
from contextlib import suppress
from pathlib import Path
from typing import Any

import jinja2

from station_model.errors import InputError
from supervisor.historian.store import software_version
from supervisor.web import assets

HERE = Path(__file__).parent


def render_page(template: Path, script: str = "", **context: Any) -> str:
    """`template` extends layout.html, and may import `table` and `facts` from parts.html."""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader([template.parent, HERE]),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return environment.get_template(template.name).render(
        version=software_version(),
        style=assets.read("base.css") + (HERE / "report.css").read_text(encoding="utf-8"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **context,
    )


def require_html(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"--out {path} is a folder. Name a file that ends in .html.")
    if path.suffix.lower() not in (".html", ".htm"):
        remedy = " For a PDF, print that file from a browser." if path.suffix.lower() == ".pdf" else ""
        raise InputError(f"--out {path} is not an HTML file. Give a name that ends in .html.{remedy}")


def write_page(path: Path, text: str) -> None:
    require_html(path)
    replace_file(path, text)


def replace_file(path: Path, text: str) -> None:
    partial = path.with_name(f".loadshare-report-{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_text(text, encoding="utf-8", errors="replace", newline="\n")
        partial.replace(path)
    except OSError as error:
        with suppress(OSError):
            partial.unlink()
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another --out.") from error
