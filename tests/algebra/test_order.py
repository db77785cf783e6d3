import numpy as np
import pytest

from fastbgvcf.kernels.algebra.order import median, order_statistic, select_in_place


@pytest.mark.parametrize("size", [1, 2, 9, 48])
@pytest.mark.parametrize("levels", [1, 4, 10**6])
def test_against_sorting(size, levels):
    values = np.random.default_rng(size).integers(levels, size=size) - 2.0
    assert [order_statistic(values, k) for k in range(size)] == sorted(values)


def test_the_median_of_an_even_number_is_the_upper_one():
    assert median(np.array([4.0, 1.0, 3.0, 2.0])) == 3


@pytest.mark.parametrize("count", [1, 2, 7, 48])
def test_selection_in_place_agrees_with_sorting_and_loses_no_value(count):
    values = np.random.default_rng(count).integers(-9, 9, count).astype(float)
    for index in range(count):
        shuffled = values.copy()
        assert select_in_place(shuffled, index) == np.sort(values)[index]
        assert sorted(shuffled) == sorted(values)
