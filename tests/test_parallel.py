import sys

import joblib
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

from ucs_pandas import parallel

from .conftest import FRAMES


def test_two_jobs_give_the_numbers_of_one(shops, shops_fit):
    fit = shops.groupby("market").choicesets.fit(n_jobs=2)
    for name in FRAMES:
        assert_frame_equal(getattr(fit, name), getattr(shops_fit, name), check_exact=True)
    assert_frame_equal(fit.bootstrap(20, n_jobs=2), fit.bootstrap(20), check_exact=True)
    assert_frame_equal(fit.goodness_of_fit(9, n_jobs=2), fit.goodness_of_fit(9), check_exact=True)


def test_markets_run_on_a_dask_cluster(shops, shops_fit):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        with joblib.parallel_config(backend="dask"):
            fit = shops.groupby("market").choicesets.fit(n_jobs=-1)
        executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(executed.values()) >= 2
    assert_frame_equal(fit.sets, shops_fit.sets, check_exact=True)


@pytest.mark.parametrize(
    ("progress", "terminal", "shown"),
    [("auto", True, True), ("auto", False, False), (True, False, True), (False, True, False)],
)
def test_the_bar_shows_only_when_asked_for_or_watched(
    shops, capsys, monkeypatch, progress, terminal, shown
):
    monkeypatch.setattr(parallel, "PATIENCE", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    shops.groupby("market").choicesets.fit(progress=progress)
    out, err = capsys.readouterr()
    assert out == ""
    assert "Markets" in err if shown else err == ""
