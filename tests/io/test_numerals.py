import pytest

from cholcli.io.numerals import plain_rows

from exports import mutants

LINES = "1 007 -0\n123456789012345 9007199254740993 -2.5e-300\n.5 5. 1E5\n"


@pytest.mark.parametrize("separator", " \t,")
@pytest.mark.parametrize("repeats", [1, 2000])
def test_numbers_are_those_of_python(separator, repeats):
    block = (LINES * repeats).replace(" ", separator).encode()
    wanted = [float(token) for token in (LINES * repeats).split()]
    assert plain_rows(block, 3, 1, separator).ravel().tolist() == wanted


@pytest.mark.parametrize("separator", " ,")
def test_whatever_is_read_quickly_is_read_right(separator):
    read = 0
    for block in mutants(LINES.replace(" ", separator).encode(), 1000):
        if (found := plain_rows(block, 3, 1, separator)) is not None:
            lines = (line.split(separator.strip() or None) for line in block.decode().splitlines())
            assert found.tolist() == [list(map(float, line)) for line in lines]
            read += 1
    assert 20 < read < 900
