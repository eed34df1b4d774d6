"""The same under the 1.4 loader."""

import pytest

from ..gpus import lavapipe26
from ..test_missing_validation import test_it_is_an_error as test_it_is_an_error

pytestmark = pytest.mark.platforms


@pytest.fixture
def loader():
    return lavapipe26()
