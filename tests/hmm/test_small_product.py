import numba
import numpy as np
import pytest

from meetrec.hmm.small_product import COLUMNS, WIDE_COLUMNS, multiply, multiply_wide


@numba.njit
def product(left, right, out):
    multiply(left, right, out)


@numba.njit
def wide_product(left, right, out):
    multiply_wide(left, right, out)


@pytest.mark.parametrize(("kind", "width"), [(product, COLUMNS), (wide_product, 2 * WIDE_COLUMNS)])
@pytest.mark.parametrize("rows", [0, 1, 7, 8, 9, 33])
@pytest.mark.parametrize("size", [1, 81])
def test_it_is_the_matrix_product_and_writes_no_other_row(rows, size, kind, width):
    rng = np.random.default_rng(0)
    left = rng.normal(size=(rows, size)).astype(np.float32)
    right = rng.normal(size=(size, width)).astype(np.float32)
    out = np.full((rows + 10, width), np.nan, np.float32)
    kind(left, right, out[1 : rows + 1])
    np.testing.assert_allclose(out[1 : rows + 1], left @ right, atol=1e-4)
    assert np.isnan(out[0]).all() and np.isnan(out[rows + 1 :]).all()
