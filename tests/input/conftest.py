import pytest

import corrmax as cm


@pytest.fixture
def read(tmp_path):
    """Reads a file with this text or these bytes."""

    def read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return cm.read_table(path, **options)

    return read
