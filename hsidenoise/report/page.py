"""One self-contained HTML page. Every function here takes plain text and escapes it."""

import base64
from collections.abc import Iterable
from html import escape

from hsidenoise.report.text import Table, encoded
from hsidenoise.version import __version__

_CSS = """
body{font:16px/1.5 system-ui,sans-serif;color:#1c2126;background:#fff}
body{max-width:76rem;margin:auto;padding:1rem}
h1{font-size:1.6rem;margin:.6rem 0 0}h2{font-size:1.2rem;margin:2rem 0 .4rem}
h1,p,figcaption,dd{overflow-wrap:anywhere}p{margin:.4rem 0;max-width:52rem}
figure{margin:0}figcaption,footer,.note{font-size:.875rem;color:#505a64}footer{margin-top:2rem}
img{width:100%;display:block}
.pictures,.cards,.charts{display:grid;gap:.6rem;margin:.6rem 0}
.pictures{grid-template-columns:repeat(3,1fr)}
.pictures img{image-rendering:pixelated;max-height:80vh;object-fit:contain;object-position:left}
.cards{grid-template-columns:repeat(auto-fill,minmax(min(22rem,100%),1fr));gap:.4rem 1.2rem}
.cards .pictures{gap:2px;margin:0}
.charts{grid-template-columns:repeat(auto-fill,minmax(min(26rem,100%),1fr));gap:1rem}
.charts figcaption,.cards figcaption{color:#1c2126;font-weight:600}
.scroll{overflow-x:auto}table{border-collapse:collapse;font-variant-numeric:tabular-nums;font-size:.925rem}
th,td{padding:.15rem .7rem;text-align:right;white-space:nowrap}th{border-bottom:2px solid #1c2126}
.label{text-align:left}tr.break td{border-top:1px solid #8c96a0}tbody tr:nth-child(even){background:#f4f6f8}
details{border-top:1px solid #ccd2d8;padding:.5rem 0}summary{cursor:pointer;font-weight:600}
dl{display:grid;grid-template-columns:fit-content(40%) 1fr;gap:.1rem 1rem}dt{color:#505a64}dd{margin:0}
"""
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def heading(text: str) -> str:
    return f"<h2>{escape(text)}</h2>"


def paragraph(text: str, note: bool = False) -> str:
    return f"<p{' class=note' if note else ''}>{escape(text)}</p>"


def image(content: bytes, kind: str, description: str) -> str:
    data = base64.b64encode(content).decode()
    return f'<img alt="{escape(description)}" src="data:image/{kind};base64,{data}">'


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


def document(title: str, html: Iterable[str]) -> bytes:
    head = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width,initial-scale=1">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f"<title>{escape(title)}</title><style>{_CSS}</style></head><body><h1>{escape(title)}</h1>"
    )
    return encoded(
        "\n".join([head, *html, f"<footer>Made by hsidenoise {__version__}.</footer></body></html>\n"])
    )
