"""The real server, on loopback."""

import contextlib
import os
import re
import subprocess
import sys

import httpx


@contextlib.contextmanager
def running(*flags, token=""):
    """Gives the process, and a client for it."""
    command = [sys.executable, "-m", "jaxbern", "serve", "--port", "0", *flags]
    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, env=os.environ | {"JAXBERN_TOKEN": token}
    ) as process:
        try:
            url = next(found[0] for line in process.stderr if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield process, client
        finally:
            process.kill()
