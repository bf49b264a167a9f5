import io

import pytest

from epibook import ReadError, read_counts


@pytest.fixture
def read():
    """Read bytes, or text whose rows are separated by line ends or " / "."""

    def read(content, **options):
        data = content.replace(" / ", "\n").encode() if isinstance(content, str) else content
        return read_counts(io.BytesIO(data), **options)

    return read


@pytest.fixture
def refusal(read):
    def refusal(content, **options):
        with pytest.raises(ReadError) as caught:
            read(content, **options)
        return caught.value

    return refusal
