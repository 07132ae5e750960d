import numpy as np
import pytest
from numpy.testing import assert_allclose

from sift_ros.pipeline.models.filters.row_filter import RowFilter, filter_run


@pytest.mark.parametrize("batch", [1, 4])
@pytest.mark.parametrize("band", [(0.2, 2), (0.05, 3, 0.01, (0.03,))])
def test_rows_come_out_the_same_singly_in_batches_and_all_at_once(band, batch):
    rows, made = np.random.default_rng(0).normal(size=(403, 3)), RowFilter(*band, batch=batch)
    batches = [made.take(row[None, :2], row[2:]) for row in rows]
    streamed = np.vstack([each[::-1] for each in batches if each is not None])
    assert len(streamed) >= 400 // made.stride
    assert_allclose(streamed, filter_run(rows, *band)[: len(streamed)], atol=1e-12)
