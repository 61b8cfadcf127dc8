"""The command's cache of compiled programs, in fresh processes."""

import os
import subprocess
import sys

import pytest

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(sys.platform != "linux", reason="XDG_CACHE_HOME moves the folder"),
    pytest.mark.compiled,
]

# Every program is kept, so that the test does not depend on how long one takes to compile.
PROGRAM = """
import os, sys
from jaxbern._batch import disk_cache
from jaxbern._cli.main import main
disk_cache.LEAST_SECONDS, disk_cache.MAX_BYTES = 0, int(os.environ.get("LIMIT", disk_cache.MAX_BYTES))
status = main(sys.argv[1:])
print(os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"])
sys.exit(status)
"""


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "in.csv").write_text("x,y\n0,0\n1,1\n2,4\n")
    return tmp_path / "caches" / "jaxbern"


def integrate(folder, *flags, processes=1, **variables):
    """Checks the answer, that nothing else was printed, and that no GPU would be claimed. Gives the entries."""
    inherited = {name: value for name, value in os.environ.items() if "CACHE" not in name and "ALLOCATE" not in name}
    command = [sys.executable, "-c", PROGRAM, "integrate", folder.parents[1] / "in.csv", *flags]
    environment, pipes = inherited | {"XDG_CACHE_HOME": str(folder.parent)} | variables, subprocess.PIPE
    for process in [subprocess.Popen(command, env=environment, stdout=pipes, stderr=pipes) for _ in range(processes)]:
        out, err = process.communicate(timeout=120)
        assert err.startswith(b"jaxbern: read 1 curve") and err.count(b"\n") == 1, err
        assert out.split()[1].startswith(b"y,2.66666666666") and out.split()[2] == b"false"
    return {path.name: path.read_bytes() for path in folder.glob("*-cache")}


def test_two_processes_fill_it_and_damage_is_mended(folder):
    entries = integrate(folder, processes=2)
    assert len(entries) >= 2 and folder.stat().st_mode & 0o777 == 0o700
    times = {path: path.read_bytes() for path in folder.glob("*-atime")}
    assert integrate(folder) == entries and all(path.read_bytes() != time for path, time in times.items())
    damaged = {name: data[: 99 * (i % 2)] for i, (name, data) in enumerate(entries.items())}
    for name, data in damaged.items():
        (folder / name).write_bytes(data)
    (folder / "orphan-1-cache").write_bytes(b"an entry whose process died before it wrote the time")
    mended = integrate(folder)
    assert mended and all(len(data) > 99 for data in mended.values())


def test_it_stays_within_its_size(folder):
    assert 0 < sum(map(len, integrate(folder, LIMIT="12000").values())) <= 12_000


def test_the_switches(folder):
    assert not integrate(folder, "--no-cache") and not integrate(folder, JAXBERN_NO_CACHE="1")


def test_a_folder_that_cannot_be_made_or_trusted_is_not_used(folder):
    folder.parent.write_text("a file, which even root cannot make a folder in")
    assert not integrate(folder)
    folder.parent.unlink()
    folder.mkdir(parents=True)
    folder.chmod(0o777)
    assert not integrate(folder)
