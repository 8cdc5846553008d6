import pytest

from tests.support.reading import Replay


@pytest.fixture
def replay(tmp_path):
    """Replays text or bytes as a file whose name gives nothing away."""

    def run(content, *settings, **options):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return Replay(path, *settings, **options)

    return run
