"""How results, graphs and texts show in a terminal and in a notebook."""

import base64
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape

from tomofuse._xml import Node, Verbatim

_LONGEST_VALUE = 60
_CELL = 'style="text-align: left; vertical-align: top"'


class Text(str):
    """A string that shows as its lines, and not as a quoted literal."""

    def __repr__(self) -> str:
        return self.rstrip("\n")

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre; overflow-x: auto">{escape(self)}</pre>'


class Comparison(Text):
    """The ranking of a comparison. A notebook shows the whole report, which is `html`."""

    html = ""

    def _repr_html_(self) -> str:
        page = re.search(r"<style>(.*?)</style>.*?</h1>(.*)</html>", self.html, re.S)
        if not page:
            return super()._repr_html_()
        # The report's rules must not reach the rest of the notebook.
        rules = re.sub(r"(?m)^[^{\n]+", lambda start: _scoped(start[0]), page[1])
        return f'<style>{rules}</style><div class="tomofuse-report">{page[2]}</div>'


def _scoped(selectors: str) -> str:
    # The class is named twice, to outweigh the notebook's own rules for tables.
    own = "div.tomofuse-report.tomofuse-report"
    each = (selector.strip() for selector in selectors.split(","))
    return ", ".join(own if selector == "body" else f"{own} {selector}" for selector in each) + " "


def table(rows: Iterable[Sequence[str]], heading: Sequence[str] = ()) -> str:
    """The cells are HTML."""
    head = "".join(f"<th {_CELL}>{cell}</th>" for cell in heading)
    body = "".join(
        f"<tr>{''.join(f'<td {_CELL}>{cell}</td>' for cell in row)}</tr>" for row in rows
    )
    return f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>"


def picture_html(png: bytes) -> str:
    source = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img src="{source}" alt="The middle slices" style="max-width: 100%">'


def shape_text(shape: Iterable[float]) -> str:
    return " × ".join(f"{size:.7g}" for size in shape) or "a number"


def _setting(name: str, value: str) -> str:
    shown = value if len(value) <= _LONGEST_VALUE else f"{value[:28]} … {value[-28:]}"
    return f"{name.replace('-', '_')}=<code>{escape(shown)}</code>"


def _row(node: Node, bindings: Mapping[str, object]) -> list[str]:
    words = [_setting(k, v) for k, v in node.attributes.items() if k not in ("id", "type")]
    for name, value in bindings.items():
        owner, _, part = name.partition(".")
        if owner == node.id and node.element == "data":
            size = f" of {shape_text(value.shape)}" if hasattr(value, "shape") else ""
            words.append(f"{part}{': ' * bool(part)}an array{size}")
    notes = "".join(f"<br><i>{escape(comment.strip())}</i>" for comment in node.comments)
    kind = escape(node.attributes.get("type", ""))
    return [f"<b>{escape(node.id)}</b>", escape(node.element), kind, ", ".join(words) + notes]


def graph_html(parts: Sequence[Node | Verbatim], bindings: Mapping[str, object]) -> str:
    rows = [_row(part, bindings) for part in parts if isinstance(part, Node)]
    html = table(rows, ("id", "element", "type", "attributes"))
    for part in parts:
        if isinstance(part, Verbatim):
            names = ", ".join(sorted(f"{element} {type}" for element, type in part.types()))
            html += f"<details><summary>Defines {escape(names)}</summary>"
            html += f"{Text(part.text.strip())._repr_html_()}</details>"
    return html
