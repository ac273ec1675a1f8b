from html import escape

_LEFT, _WIDTH, _ROW = 180, 400, 32


def bar_chart(title: str, values: dict[str, float]) -> str:
    """An SVG that reads on a light or a dark page."""
    height = _ROW * (len(values) + 1) + 16
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 660 {height}" width="660" role="img" '
        'font-family="system-ui, sans-serif" font-size="13" fill="#171a26">',
        f'<title>{escape(title)}</title><rect width="660" height="{height}" rx="8" fill="#fff"/>',
        f'<text x="16" y="26" font-weight="600">{escape(title)}</text>',
    ]
    for row, (name, value) in enumerate(values.items(), 1):
        y, length = row * _ROW + 10, _WIDTH * value / max(values.values())
        colour = "#4151d4" if name.startswith("Shardlyn") else "#b9bfd0"
        parts += [
            f'<text x="16" y="{y + 15}">{escape(name)}</text>',
            f'<rect x="{_LEFT}" y="{y}" width="{length:.0f}" height="22" rx="3" fill="{colour}"/>',
            f'<text x="{_LEFT + length + 8:.0f}" y="{y + 15}">{value:,.0f}</text>',
        ]
    return "\n".join([*parts, "</svg>\n"])
