"""Standard error: notes of one line each, and a progress bar if it is a terminal."""

import contextlib
import sys
from collections.abc import Callable, Iterator


def say(message: str) -> None:
    # Names come from files, and must not break the line or steer the terminal.
    # Nor must a note that nobody reads any more stop the work.
    with contextlib.suppress(OSError):
        print("jaxbern:", "".join(c if c.isprintable() else " " for c in message), file=sys.stderr)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the share done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1)
        yield lambda done: bar.update(task, completed=done)
