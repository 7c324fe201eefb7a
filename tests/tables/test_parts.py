"""A large file is read in parts, which must give what the whole would."""

import numpy as np
import pandas as pd
import pytest

from algoins import InputError
from algoins.tables import delimited


def read(text):
    try:
        return delimited.read_delimited(text.encode(), "a.csv").cells
    except InputError as error:
        return str(error)


@pytest.mark.parametrize(
    "odd", ["1,7,x", "1,n/a,x", "", "1,,", "1,2.5,3", "1,2,x,more", '1,2,"two\nlines"', "True,2,x"]
)
@pytest.mark.parametrize("place", [0, 250, 400])
def test_parts_give_the_whole(monkeypatch, odd, place):
    lines = [
        f"{row % 2},{value},w{row % 3}" for row, value in enumerate(np.random.default_rng(0).integers(99, size=400))
    ]
    lines.insert(place, odd)
    whole = read(text := "\n".join(["label,score,word", *lines]))
    monkeypatch.setattr(delimited, "_PART_BYTES", 300)
    if isinstance(whole, str):
        assert read(text) == whole
    else:
        pd.testing.assert_frame_equal(read(text), whole)
