import pytest


@pytest.fixture
def write(tmp_path):
    """Save lines of text, or bytes, and return the path."""

    def save(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        if not isinstance(content, bytes):
            content = (content if isinstance(content, str) else "\n".join(content) + "\n").encode(encoding)
        path.write_bytes(content)
        return path

    return save
