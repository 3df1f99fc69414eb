from contextlib import ExitStack

import pytest
import scipy.linalg  # noqa: F401  It has a BLAS of its own.
from threadpoolctl import ThreadpoolController

from gpmro_jax.programs import blas


def test_the_limit_lasts_until_the_last_of_two_overlapping_searches_ends(monkeypatch):
    libraries = ThreadpoolController().select(user_api="blas")
    if not libraries.info():
        pytest.skip("threadpoolctl cannot control this BLAS")
    monkeypatch.setattr(blas, "_libraries", lambda: libraries)

    def threads():
        return {library["num_threads"] for library in libraries.info()}

    with libraries.limit(limits=2), ExitStack() as first, ExitStack() as second:
        first.enter_context(blas.one_blas_thread())
        second.enter_context(blas.one_blas_thread())
        first.close()
        assert threads() == {1}
        second.close()
        assert threads() == {2}
