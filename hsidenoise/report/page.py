"""One self-contained HTML page. Every function here takes plain text and escapes it."""

import base64
import hashlib
import json
from collections.abc import Iterable
from html import escape
from importlib.resources import files
from typing import Any

from hsidenoise.report.text import Table, encoded
from hsidenoise.version import __version__

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; base-uri 'none'; form-action 'none'"


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, note: bool = False) -> str:
    return f"<p{' class=note' if note else ''}>{escape(text)}</p>"


def image(content: bytes, kind: str, description: str) -> str:
    data = base64.b64encode(content).decode()
    return f'<img alt="{escape(description)}" src="data:image/{kind};base64,{data}">'


def bullets(items: Iterable[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(each)}</li>" for each in items) + "</ul>"


def data(name: str, content: Any) -> str:
    """JSON for the page's script. With no '<' in it, no text can end its element."""
    text = json.dumps(content, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    return f'<script type="application/json" id="{name}">{text}</script>'


def figure(caption: str, html: str) -> str:
    return f"<figure><figcaption>{escape(caption)}</figcaption>{html}</figure>"


def grid(kind: str, html: Iterable[str]) -> str:
    return f'<div class="{kind}">{"".join(html)}</div>'


def folded(title: str, html: Iterable[str], is_open: bool = False) -> str:
    return f"<details{' open' if is_open else ''}><summary>{escape(title)}</summary>{''.join(html)}</details>"


def definitions(pairs: Iterable[tuple[str, str]]) -> str:
    return (
        "<dl>" + "".join(f"<dt>{escape(key)}</dt><dd>{escape(value)}</dd>" for key, value in pairs) + "</dl>"
    )


def table(content: Table) -> str:
    def line(row: int, cells: Iterable[str]) -> str:
        tag, html = "th" if row < 0 else "td", ""
        for column, cell in enumerate(cells):
            text = f"<b>{escape(cell)}</b>" if (row, column) in content.best else escape(cell)
            html += f"<{tag}{' class=label' if column < content.labels else ''}>{text}</{tag}>"
        return f"<tr{' class=break' if row in content.breaks else ''}>{html}</tr>"

    body = "".join(line(*each) for each in enumerate(content.rows))
    head = line(-1, content.header)
    return f"<div class=scroll><table><thead>{head}</thead><tbody>{body}</tbody></table></div>"


def document(title: str, html: Iterable[str], *, style: str = "", script: str = "") -> bytes:
    """`style` and `script` are the package's own. The policy lets no other script run."""
    policy, style = _POLICY, files(__package__).joinpath("page.css").read_text("utf-8") + style
    if script:
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
        script = f'<script type="module">{script}</script>'
    head = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">'
        f"<title>{escape(title)}</title><style>{style}</style></head><body><h1>{escape(title)}</h1>"
    )
    foot = f"<footer>Made by hsidenoise {__version__}.</footer>{script}</body></html>\n"
    return encoded("\n".join([head, *html, foot]))
