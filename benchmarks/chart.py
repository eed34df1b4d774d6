"""Draws the ratios to the peer as an SVG bar chart."""

from collections.abc import Iterator

_PANELS = ("Capture time", "Replay time", "Trace size")
_LABELS, _PANEL, _BARS, _ROW, _TOP = 130, 240, 180, 26, 58
_WINS, _LOSES = "#2b7bba", "#d9822b"


def _panel(left: int, title: str, values: list[float | None]) -> Iterator[str]:
    scale = _BARS / max([1.0, *filter(None, values)])
    peer, bottom = left + scale, _TOP + _ROW * len(values)
    yield f'<text x="{left}" y="{_TOP - 12}" font-weight="bold">{title}</text>'
    yield f'<path d="M{peer:.1f} {_TOP - 4}V{bottom}" stroke="#888" stroke-dasharray="3"/>'
    yield f'<text x="{peer:.1f}" y="{bottom + 15}" text-anchor="middle" fill="#666">peer</text>'
    for row, value in enumerate(values):
        if value is None:
            continue
        top, width = _TOP + _ROW * row, max(value * scale, 1)
        yield f'<rect x="{left}" y="{top}" width="{width:.1f}" height="18" fill="{_LOSES if value >= 1 else _WINS}"/>'
        yield f'<text x="{left + _BARS + 8}" y="{top + 14}">{value:.{2 if value >= 0.1 else 3}f}</text>'


def chart(ratios: dict[str, tuple[float, float | None, float]]) -> str:
    width, height = _LABELS + _PANEL * len(_PANELS), _TOP + _ROW * len(ratios) + 28
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" '
        'font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        '<text x="10" y="20">bdatrace divided by GFXReconstruct; shorter is better</text>',
        *(f'<text x="10" y="{_TOP + _ROW * row + 14}">{name}</text>' for row, name in enumerate(ratios)),
    ]
    for column, title in enumerate(_PANELS):
        parts += _panel(_LABELS + _PANEL * column, title, [values[column] for values in ratios.values()])
    return "\n".join([*parts, "</svg>", ""])
