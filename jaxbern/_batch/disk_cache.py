"""Keeps compiled programs between runs of the command and the service, in JAX's persistent cache."""

import contextlib
import os
import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import platformdirs

OFF_VARIABLE = "JAXBERN_NO_CACHE"
# JAX reads the time of every entry whenever it adds one, so the many quick programs are left out.
MAX_BYTES, LEAST_SECONDS = 128 * 2**20, 0.1

_COMPLAINT = r"Error (?:reading|writing) persistent compilation cache entry for '([\w.-]*)|Cache value for key"


def _own_folder() -> Path | None:
    """JAX runs whatever the folder holds, so nobody else may be able to write to it."""
    try:
        folder = platformdirs.user_cache_path("jaxbern", appauthor=False)
        folder.mkdir(0o700, parents=True, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    private = os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)
    return folder if private and folder.is_absolute() and os.access(folder, os.W_OK) else None


def _mend(folder: Path, program: str) -> None:
    """JAX never replaces a damaged entry, and writes nothing more once an entry has lost its time of use."""
    with contextlib.suppress(OSError):
        for entry in folder.glob("*-cache"):
            used = entry.with_name(entry.name.removesuffix("cache") + "atime")
            if entry.name.startswith(f"{program}-") or not used.exists():
                entry.unlink(missing_ok=True)
                used.unlink(missing_ok=True)


@contextlib.contextmanager
def disk_cache(wanted: bool) -> Iterator[None]:
    """A cache that the user has given JAX stays as it is. Trouble with ours costs a compilation, and shows nothing."""
    if not wanted or os.environ.get(OFF_VARIABLE, "") not in ("", "0"):
        jax.config.update("jax_enable_compilation_cache", False)
    settings = jax.config.values
    ours = settings["jax_enable_compilation_cache"] and not settings["jax_compilation_cache_dir"]
    if not ours or (folder := _own_folder()) is None:
        yield
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_compilation_cache_max_size", MAX_BYTES)
    jax.config.update("jax_persistent_cache_min_compile_time_secs", LEAST_SECONDS)
    with warnings.catch_warnings():
        show = warnings.showwarning

        def mend_or_show(message: Warning | str, *details: Any, **more: Any) -> None:
            if complaint := re.match(_COMPLAINT, str(message)):
                _mend(folder, complaint[1] or "")
            else:
                show(message, *details, **more)

        warnings.filterwarnings("always", _COMPLAINT)
        warnings.showwarning = mend_or_show
        yield
