"""A report as text."""

from .run import Report, Row

_KEY = (
    "The first call includes compiling and the copies. Later calls are on the device: the median, and half the range "
    "between\nthe quartiles. A peer's column says how many times as fast jaxbern is, so under 1 the peer wins."
)


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 9.95 else f"{value:.2g}" if value < 0.995 else f"{value:.1f}"


def _time(seconds: float) -> str:
    size, unit = (1, "s") if seconds >= 1 else (1e-3, "ms") if seconds >= 1e-3 else (1e-6, "us")
    return f"{_figure(seconds / size)} {unit}"


def _rate(rate: float) -> str:
    return _figure(float(f"{rate:.3g}"))


def _cells(row: Row, peers: list[str], is_wrong: bool) -> dict[str, str]:
    return {
        "Job": row.job,
        "Curves x samples": f"{row.curves:,} x {row.samples:,}",
        "First call": _time(row.first_seconds),
        "Later calls": f"{_time(row.seconds)} {'' if row.spread is None else f'+-{row.spread / 2:.0%}':>6}",
        "Curves/s": _rate(row.curves_per_second),
        "With copies": _rate(row.curves_per_second_with_copies),
        "Error": "WRONG " * is_wrong + f"{row.error:.0e}",
    } | {peer: _figure(row.peers[peer] / row.seconds) if peer in row.peers else "" for peer in peers}


def _aligned(rows: list[dict[str, str]]) -> list[str]:
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    first, *others = (max(map(len, column)) for column in zip(*lines, strict=True))
    return ["  ".join([line[0].ljust(first), *map(str.rjust, line[1:], others)]).rstrip() for line in lines]


def as_text(report: Report) -> str:
    batch, peers = report.batch, list(dict.fromkeys(peer for row in report.rows for peer in row.peers))
    head = [
        f"Device: {report.machine['platform']}, {report.machine['device']}",
        ", ".join(f"{name} {version}" for name, version in report.machine["versions"].items()),
        f"{batch['curves']:,} curves ({batch['source']}) of {batch['samples']:,} samples "
        f"at {batch['points']:,} points, in {batch['dtype']}, compiled",
    ]
    table = _aligned([_cells(row, peers, row.job in report.failed) for row in report.floor + report.rows])
    notes = [f"Skipped {name}: {reason}" for name, reason in report.skipped.items()]
    return "\n".join([*head, "", *table, "", _KEY, *notes])
