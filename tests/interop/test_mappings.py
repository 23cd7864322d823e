"""Linux 6.12 lets a program end while its pages are still on their way to us."""
import pytest

from support import mappings


@pytest.mark.parametrize("options", [(), ("--cache",)], ids=["direct", "cache"])
@pytest.mark.parametrize("case", mappings.CASES, ids=lambda case: case.__name__)
def test_mappings(product, case, options):
    case(product, options)
