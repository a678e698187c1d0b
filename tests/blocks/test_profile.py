import numpy as np
import pytest
from sketch import sketch

import blockflow as bf
from blockflow.blocks import Profile


def test_a_profile_waits_for_its_offset_then_holds_each_value_and_repeats():
    result = sketch("", "p", p=Profile([1, 2, 3], 0.1, 0.1)).simulate(0.7, output_step=0.05)
    assert result["p"].tolist() == [0, 0, 1, 1, 2, 2, 3, 3, 1, 1, 2, 2, 3, 3, 1]


@pytest.mark.parametrize("form", [np.array, list])
@pytest.mark.parametrize(("values", "message"), [([], "empty"), ([1.0, np.nan], "NaN"), ([1.0, np.inf], "finite")])
def test_values_must_be_there_and_finite(values, message, form):
    with pytest.raises(bf.BlockflowError, match=message):
        sketch("", "p", p=Profile(form(values), 1)).simulate(1)
