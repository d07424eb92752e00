import pytest

import cholcli
from cholcli.core.context import parse_size


def test_sizes_read_as_people_write_them():
    assert [parse_size(text) for text in ("512", "1k", "1.5 GiB")] == [512, 1024, 3 * 2**29]
    with pytest.raises(cholcli.UsageError):
        parse_size("lots")
