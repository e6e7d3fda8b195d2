"""A simulation borrows one core, and gives the others back."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from fibrecal.station.one_core import on_one_core

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="it acts only on Linux")


def test_new_threads_share_the_core_and_the_rest_come_back_after_an_error():
    before = os.sched_getaffinity(0)
    with pytest.raises(KeyError), on_one_core(), ThreadPoolExecutor(1) as pool:
        held, inherited = os.sched_getaffinity(0), pool.submit(os.sched_getaffinity, 0).result()
        raise KeyError
    assert len(held) == 1
    assert inherited == held
    assert os.sched_getaffinity(0) == before


def test_a_system_that_forbids_it_still_runs(mocker):
    refusal = mocker.patch("os.sched_setaffinity", side_effect=PermissionError)
    with on_one_core():
        pass
    refusal.assert_called_once()
