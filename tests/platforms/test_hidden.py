"""The 1.4 loader, too, lets us see which hidden extension a program asks for."""

import sys

import pytest

from ..gpus import stand_in
from ..support import cli
from ..test_hidden import ASKING, IDENTIFIER, extensions_in

pytestmark = pytest.mark.platforms


@pytest.mark.parametrize(
    ("question", "answer", "said"),
    [("listed_extension", "False", "made no device"), ("enabled_extension", "VkErrorExtensionNotPresent", "asked for")],
)
def test_only_that_one_is_named(question, answer, said, trace):
    finished = cli("capture", "-o", trace, sys.executable, ASKING, question, IDENTIFIER, **stand_in("nvk"))
    assert (finished.stdout.strip(), said in finished.stderr) == (answer, True)
    assert extensions_in(finished.stderr) == [IDENTIFIER]
