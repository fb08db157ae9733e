"""The frame and the plain parts of a report, which is one HTML file that works offline."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from html import escape
from importlib import resources

# With this policy the browser itself refuses any request.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


def page(title: str, sections: Mapping[str, str], script: str = "", top: str = "") -> bytes:
    """The whole file. `sections` maps each heading to its HTML, and `top` stands above them."""
    anchors = {heading: heading.split()[0].lower() for heading in sections}
    links = "".join(f'<a href="#{anchor}">{heading}</a>' for heading, anchor in anchors.items())
    body = "\n".join(
        f'<section id="{anchors[heading]}"><h2>{heading}</h2>{content}</section>'
        for heading, content in sections.items()
    )
    style = resources.files("specprep.view").joinpath("report.css").read_text(encoding="utf-8")
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{title}</title>
<style>{style}</style>{script}</head>
<body><header><h1>{title}</h1><nav>{links}</nav></header>
{top}
{body}
</body></html>
""".encode(errors="replace")


def note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def table(kind: str, headers: list[str], rows: Iterable[tuple[str, list[str]]]) -> str:
    """A table of the CSS class `kind`. Each row is its own class and its cells."""
    head = "".join(f"<th>{escape(header, False)}</th>" for header in headers)
    body = "\n".join(
        f'<tr class="{mark}">{"".join(f"<td>{escape(cell, False)}</td>" for cell in cells)}</tr>'
        for mark, cells in rows
    )
    return (
        f'<div class="scroll"><table class="{kind}"><thead><tr>{head}</tr></thead>'
        f"<tbody>{body}</tbody></table></div>"
    )


def number(value: float | None) -> str:
    return "" if value is None else f"{value:,}" if isinstance(value, int) else f"{value:.5g}"
