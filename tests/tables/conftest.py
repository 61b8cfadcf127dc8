import pytest
from files import read_all


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    """Reads some text, some bytes or a path."""
    scratch = tmp_path_factory.mktemp("tables") / "table"

    def read(content, **options):
        if isinstance(content, str | bytes):
            scratch.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_all(scratch if isinstance(content, str | bytes) else content, **options)

    return read
