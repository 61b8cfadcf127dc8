"""Runs a command, and turns every expected failure into one line."""

import argparse
import functools
import os
import platform
import signal
import sys
import threading
import traceback
import warnings
from collections.abc import Sequence
from pathlib import Path

from .. import __version__
from .._tables.options import InputError
from .advice import command_line
from .arguments import build_parser, with_ways_joined
from .console import say
from .imports import importing


def _info(arguments: argparse.Namespace) -> None:
    from importlib import metadata

    import jax

    from .._batch.process import use_dtype

    dtype = use_dtype(arguments.dtype)
    print(f"jaxbern {__version__}\npython {platform.python_version()}")
    for package in "jax", "jaxlib", "numpy", "polars", "pyarrow", "matplotlib", "openpyxl", "fastapi":
        try:
            print(package, metadata.version(package))
        except metadata.PackageNotFoundError:
            print(package, "not installed")
    print(
        "devices", ", ".join(f"{device.platform}:{device.id} ({device.device_kind})" for device in jax.local_devices())
    )
    print("dtype", dtype)
    settings = jax.config.values
    print("cache", (settings["jax_enable_compilation_cache"] and settings["jax_compilation_cache_dir"]) or "off")


def _stop_by_exception() -> None:
    """As an exception, a signal removes unfinished files on its way out.

    This comes after Polars is imported, whose own handler would leave Ctrl-C waiting for a blocked read.
    """
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)
        # Under nohup a hang-up is ignored, and must stay so.
        for number in signal.SIGTERM, getattr(signal, "SIGHUP", signal.SIGTERM):
            if signal.getsignal(number) != signal.SIG_IGN:
                signal.signal(number, lambda number, _: sys.exit(128 + number))


def _run(arguments: argparse.Namespace) -> None:
    # Each command imports only what it needs, which is much of a small job's time.
    if arguments.command == "benchmark":
        from .benchmark import benchmark

        _stop_by_exception()
        benchmark(arguments)
    elif arguments.command in ("info", "serve", "demo"):
        from .._batch.disk_cache import disk_cache

        with disk_cache(not arguments.no_cache):
            _run_without_file(arguments)
    else:
        with importing():
            from .job import run_job
        _stop_by_exception()
        run_job(arguments)


def _run_without_file(arguments: argparse.Namespace) -> None:
    if arguments.command == "info":
        _info(arguments)
    elif arguments.command == "serve":
        from .._service.limits import Settings
        from .._service.server import serve

        settings = Settings(not arguments.no_batching, arguments.max_queue, arguments.timeout, arguments.log_requests)
        serve(arguments.host, arguments.port, arguments.dtype, settings)
    else:
        from .demo import demo

        _stop_by_exception()
        demo(arguments.output, arguments.dtype)


def main(argv: Sequence[str] | None = None) -> int:
    typed = with_ways_joined(sys.argv[1:] if argv is None else argv)
    arguments = build_parser().parse_args(typed)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            _run(arguments)
    except KeyboardInterrupt:
        say("interrupted")
        return 130
    except BrokenPipeError:
        # The reader has left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        cause = error.strerror or str(error)
        say(f"error: {error.filename}: {cause}" if error.filename else f"error: {cause}; nothing was written")
        return 1
    except MemoryError as error:
        say(f"error: {str(error) or 'out of memory'}; nothing was written")
        return 1
    except InputError as error:
        say(f"error: {error.explain(functools.partial(command_line, typed))}")
        return 1
    except ValueError as error:
        say(f"error: {error}")
        return 1
    except SystemExit:
        raise
    # A panic in Polars is no Exception.
    except BaseException as error:
        place = [frame for frame in traceback.extract_tb(error.__traceback__) if "jaxbern" in frame.filename][-1]
        cause = f"{type(error).__name__} in {Path(place.filename).name}, line {place.lineno}: {str(error)[:200]}"
        say(f"error: a fault in jaxbern itself, which is worth reporting: {cause}")
        return 1
    return 0
