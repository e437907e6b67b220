import io
import warnings

import pytest

from lifeframe.data.reader import read


@pytest.fixture(autouse=True)
def _unexpected_warnings_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        yield


@pytest.fixture
def parse():
    """Read text or bytes as if from a file."""
    return lambda content, **options: read(
        io.BytesIO(content.encode() if isinstance(content, str) else content), **options
    )
