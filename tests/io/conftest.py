import pytest

from bayesmlt.io import ReadOptions, read_table


@pytest.fixture
def file_of(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(file_of):
    """Read text or bytes as a file, with keyword options."""
    return lambda content, **options: read_table(file_of(content), ReadOptions(**options))
