import numpy as np
import pandas as pd
import pytest

from crosshold import InputError, Merton
from crosshold.models.from_data.repair import repair_correlation


@pytest.mark.parametrize("n", [3, 12, 60])
def test_the_result_is_valid_and_nearest(n):
    noise = np.random.default_rng(n).uniform(-1, 1, (n, n))
    target = np.sign(noise + noise.T) * 0.8 * (1 - np.eye(n)) + np.eye(n)
    target[:3, :3] = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]
    with pytest.warns(UserWarning, match="largest change"):
        nearest = repair_correlation(target)
    Merton(np.ones(n), 0.1, nearest)
    # At the minimum the change is, but for its diagonal, a semidefinite matrix that annuls it.
    change = nearest - target
    multiplier = change - np.diag(np.diag(change @ nearest))
    assert np.abs(multiplier @ nearest).max() < 1e-5
    assert np.linalg.eigvalsh(multiplier)[0] > -1e-5


def test_a_valid_matrix_is_kept_and_aligned_by_label(recwarn):
    matrix = pd.DataFrame([[0.3, 1], [1, 0.3]], ["A", "B"], ["B", "A"])
    pd.testing.assert_frame_equal(repair_correlation(matrix), matrix[["A", "B"]])
    assert not recwarn


@pytest.mark.parametrize("matrix", [[[1, np.nan], [0, 1]], [[1, 35], [35, 1]], [[1, 0]], 0.5])
def test_what_cannot_be_repaired(matrix):
    with pytest.raises(InputError):
        repair_correlation(matrix)
