"""A table as a Python prompt or a notebook shows it."""

from html import escape

from flows.report.figures import Figure, Style, Table


def as_text(table: Table, style: Style, most: int | None = None) -> str:
    """Figures to the right of their columns, and words to the left."""
    rows = [table.headings, *([style.text(cell) for cell in row] for row in table.rows[:most])]
    columns = []
    for place, cells in enumerate(zip(*rows, strict=True)):
        is_numeric = any(isinstance(row[place], Figure) for row in table.rows)
        pad, width = str.rjust if is_numeric else str.ljust, max(map(len, cells))
        columns.append([pad(cell, width) for cell in cells])
    lines = ["  ".join(cells).rstrip() for cells in zip(*columns, strict=True)]
    return "\n".join([title_of(table, style), *lines, *_footnotes(table, most)])


def as_html(table: Table, style: Style, most: int | None = None) -> str:
    """With no style of its own, so that it takes the notebook's."""
    headings = "".join(f"<th>{escape(each)}</th>" for each in table.headings)
    rows = (
        "".join(f"<td>{escape(style.text(cell))}</td>" for cell in row) for row in table.rows[:most]
    )
    return (
        f"<table><caption>{escape(title_of(table, style))}</caption>"
        f"<thead><tr>{headings}</tr></thead>"
        f"<tbody>{''.join(f'<tr>{row}</tr>' for row in rows)}</tbody></table>"
        + "".join(f"<p>{escape(each)}</p>" for each in _footnotes(table, most))
    )


def title_of(table: Table, style: Style) -> str:
    """With the unit of any money in it."""
    has_money = any(
        isinstance(cell, Figure) and cell.kind == "money" for row in table.rows for cell in row
    )
    return f"{table.title}, in {style.unit}" if has_money and style.size > 1 else table.title


def _footnotes(table: Table, most: int | None) -> list[str]:
    unshown = len(table.rows) - len(table.rows[:most])
    return [each for each in (unshown and f"... and {unshown:,} more", table.note) if each]
