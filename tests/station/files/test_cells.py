"""Columns that are read in place, against Python's own `split` and `float`."""

import math
import random
import re

import numpy as np
import pytest

from station.files._cells import as_table, cut


def cell(draw):
    letters = draw.choice(["0123456789", "0123456789.", "0123456789.-", "019.-e+ µ"])
    return draw.choice(["", "-"]) + "".join(draw.choices(letters, k=draw.randrange(19))).lstrip()


@pytest.mark.parametrize("mark", ".,")
def test_plain_decimals_are_read_to_the_last_bit_and_nothing_else_is(mark):
    draw = random.Random(1)
    rows = [[cell(draw), cell(draw)] for _ in range(5000)]
    columns = cut("".join(f"{a};{b}\n" for a, b in rows).replace(".", mark), ";", 2)
    for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
        assert list(column) == [one.replace(".", mark) for one in cells]
        plain = [len(one) <= 15 and re.fullmatch(r"-?(\d+\.?\d*|\.\d+)", one) for one in cells]
        expected = [float(one) if taken else math.nan for one, taken in zip(cells, plain, strict=True)]
        np.testing.assert_array_equal(column.decimals(mark), expected)
        assert sum(map(bool, plain)) > 1000


def test_a_column_of_empty_cells():
    assert np.isnan(cut("1,\n2,\n", ",", 2)[1].decimals(".")).tolist() == [True, True]


@pytest.mark.parametrize("text", ["1,2\n3,4", "1,2\n3\n", "1,2,3\n4\n", "1, 2\n", "1,2\n 3,4\n", "1,2\n\n"])
def test_uneven_or_padded_lines_are_not_cut(text):
    assert cut(text, ",", 2) is None


def test_cells_of_one_length_are_a_table():
    even, uneven = cut("ab,c\ndé,fgh\n", ",", 2)
    assert [as_table(cells).tobytes() for cells in (even, list(even))] == [b"abd?"] * 2
    assert [as_table(cells) for cells in (uneven, list(uneven))] == [None] * 2
