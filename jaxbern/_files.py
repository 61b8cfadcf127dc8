"""Files that appear whole or not at all."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import IO


@contextlib.contextmanager
def replacing(*paths: str | os.PathLike[str]) -> Iterator[list[IO[bytes]]]:
    """Opens a draft beside each path. They take their places once all are written, and vanish on any failure."""
    targets = [Path(os.path.realpath(path)) for path in paths]
    drafts = [target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part") for target in targets]
    try:
        with contextlib.ExitStack() as stack:
            files: list[IO[bytes]] = []
            for path, target, draft in zip(paths, targets, drafts, strict=True):
                if target.exists() and not target.is_file():
                    raise OSError(f"{path} is not a regular file, so it cannot be replaced")
                try:
                    files.append(stack.enter_context(open(draft, "x+b")))
                except OSError as error:
                    raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
            yield files
            for file in files:
                file.flush()
                os.fsync(file.fileno())
        for draft, target in zip(drafts, targets, strict=True):
            if target.exists():
                shutil.copymode(target, draft)
            os.replace(draft, target)
    finally:
        for draft in drafts:
            with contextlib.suppress(OSError):
                draft.unlink()
