"""One SVG: each figure that has a target, as a bar against that target."""

from collections.abc import Iterable, Iterator
from xml.sax.saxutils import escape

from benchmarks.figures import Figure

_WIDTH, _ROW, _TOP = 940, 30, 56
_BARS_AT, _TARGET_WIDTH = 390, 150
_LONGEST = 2
_COLOURS = {"met": "#2a7ab0", "missed": "#d9730d"}


def chart_of(figures: Iterable[Figure]) -> str:
    rows = [figure for figure in figures if figure.verdict]
    bottom = _TOP + _ROW * len(rows)
    target_at = _BARS_AT + _TARGET_WIDTH
    note = f"Shorter is better. A rate is drawn as target / rate. Bars stop at {_LONGEST} times."
    return "\n".join(
        [
            f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_WIDTH} {bottom + 36}"'
            ' font-family="sans-serif" font-size="13" fill="#222" role="img">',
            "<title>Measured figures against their targets</title>",
            '<rect width="100%" height="100%" fill="#fff"/>',
            _text(12, 24, "Measured figures against their targets", 'font-weight="bold"'),
            *(part for at, row in enumerate(rows) for part in _row(row, _TOP + _ROW * at)),
            f'<path d="M{target_at} {_TOP - 6}V{bottom}" stroke="#222" stroke-dasharray="4 3"/>',
            _text(target_at, _TOP - 12, "target", 'text-anchor="middle"'),
            _text(12, bottom + 22, note, 'fill="#666"'),
            "</svg>\n",
        ]
    )


def _row(figure: Figure, top: int) -> Iterator[str]:
    width = round(_TARGET_WIDTH * min(figure.strain or 0, _LONGEST))
    colour = _COLOURS[figure.verdict]
    yield _text(_BARS_AT - 10, top + 18, figure.measure, 'text-anchor="end"')
    yield f'<rect x="{_BARS_AT}" y="{top + 4}" width="{width}" height="20" fill="{colour}"/>'
    label_at = _BARS_AT + max(width, _TARGET_WIDTH) + 8
    yield _text(label_at, top + 18, f"{figure} ({figure.target}): {figure.verdict}")


def _text(x: int, y: int, text: str, attributes: str = "") -> str:
    return f'<text x="{x}" y="{y}" {attributes}>{escape(text)}</text>'
