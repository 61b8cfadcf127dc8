"""A question's figures as a sentence and as a table."""

from collections.abc import Iterable

from .measure import Question, Row

Tables = dict[Question, list[Row]]

# Speeds that differ by less than this are level.
_LEVEL = 1.05


def gathered(items: Iterable[Question | Row]) -> Tables:
    """Each row belongs to the question that came last before it."""
    tables: Tables = {}
    rows: list[Row] = []
    for item in items:
        if isinstance(item, Question):
            rows = tables.setdefault(item, [])
        else:
            rows.append(item)
    return {question: rows for question, rows in tables.items() if rows}


def number(value: float) -> str:
    """Two digits, or three where the third tells a win from a loss."""
    return f"{value:,.0f}" if value >= 9.95 else f"{value:.3g}" if 1 < value < 1.2 else f"{value:.2g}"


def _name(cell: str) -> str:
    """Without the seconds that some cells end in."""
    name, _, rest = cell.rpartition(": ")
    return name if name and rest.endswith((" s", " at first")) else cell


def _wins_and_losses(rows: list[Row]) -> str:
    gains = [1 / row.ratio for row in rows if row.ratio < 1 / _LEVEL]
    if len(gains) == len(rows) == 1:
        return f"jaxbern is {number(gains[0])} times as fast."
    if len(gains) == len(rows):
        return f"jaxbern is faster in every comparison, by {number(min(gains))} to {number(max(gains))} times."
    wins = "jaxbern is faster in none of these comparisons."
    if gains:
        wins = f"jaxbern is faster in {len(gains)} of {len(rows)} comparisons, by up to {number(max(gains))} times."
    if (worst := max(rows, key=lambda row: row.ratio)).ratio < _LEVEL:
        return f"{wins} In the others it is level."
    loss = f"It loses most to {_name(worst.peer)}, which is {number(worst.ratio)} times as fast"
    return f"{wins} {loss} in the row “{_name(worst.work)}”."


def answer(question: Question, rows: list[Row]) -> str:
    if not question.answer:
        return _wins_and_losses(rows)
    figures = [question.figure(row.ratio) for row in rows]
    return question.answer.format(least=number(min(figures)), most=number(max(figures)))


def markdown(rows: list[dict[str, str]]) -> str:
    """A table of the columns that are not empty."""
    names = [name for name in rows[0] if any(row[name] for row in rows)]
    lines = [f"| {' | '.join(line)} |" for line in (names, *([row[name] for name in names] for row in rows))]
    return "\n".join([lines[0], "|---" * len(names) + "|", *lines[1:]])


def table(question: Question, rows: list[Row], with_targets: bool = False) -> str:
    def cells(row: Row) -> dict[str, str]:
        target = number(question.figure(row.target)) + " missed" * row.misses_target if row.target else ""
        ours, theirs = ("" if error is None else f"{error:.0e}" for error in (row.error, row.peer_error))
        return {
            "Work": row.work,
            "Against": row.peer,
            question.measure: number(question.figure(row.ratio)),
            "Target": target if with_targets else "",
            "Error": ours,
            "Peer's error": theirs,
        }

    return markdown(list(map(cells, rows)))


def misses(tables: Tables) -> list[str]:
    return [
        f"{question.heading} {' / '.join(filter(None, (row.work, row.peer)))}. {question.measure}: "
        f"{question.figure(row.ratio):.3g}, for a target of {question.figure(row.target):.3g}"
        for question, rows in tables.items()
        for row in rows
        if row.misses_target
    ]
