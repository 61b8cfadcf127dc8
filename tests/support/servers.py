"""The real server, on loopback, and ways to talk to it."""

import contextlib
import io
import os
import re
import socket
import subprocess
import sys
import threading
import time

import httpx
import numpy as np


@contextlib.contextmanager
def running(*flags, token="", prelude="", **variables):
    """Gives the process, and a client for it. The lines that it prints gather in its `log`, and "" ends them."""
    program = f"{prelude}\nimport sys\nfrom jaxbern._cli.main import main\nsys.exit(main())"
    command = [sys.executable, "-c", program, "serve", "--port", "0", *flags]
    environment = os.environ | {"JAXBERN_TOKEN": token} | variables
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True, env=environment) as process:

        def gather():
            for line in process.stderr:
                process.log.append(line)
            process.log.append("")

        process.log, reader = [], threading.Thread(target=gather)
        try:
            url = next(found[0] for line in process.stderr if (found := re.search(r"http://127\.0\.0\.1:\d+", line)))
            reader.start()
            with httpx.Client(base_url=url, timeout=120, trust_env=False) as client:
                yield process, client
        finally:
            process.kill()
            if reader.is_alive():
                reader.join()


def connect(client):
    return socket.create_connection((client.base_url.host, client.base_url.port), 60)


def metric(client, name):
    found = re.search(rf"^{re.escape(name)} (\S+)", client.get("/metrics").text, re.MULTILINE)
    return float(found[1]) if found else 0


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def npz(save=np.savez, **arrays):
    save(file := io.BytesIO(), **arrays)
    return file.getvalue()
