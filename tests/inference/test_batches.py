import os
import signal
import subprocess
import sys
import time
from functools import partial

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster
from pandas.testing import assert_frame_equal

import bayesmlt as mlt
from bayesmlt.cli.main import main
from bayesmlt.inference.batch import run_chunks
from bayesmlt.inference.sampler import Sampler


def surveys(count):
    rng = np.random.default_rng(0)
    child = rng.uniform(0.02, 0.15, count)
    names = [f"place {number}" for number in range(count)]
    frames = [
        pd.DataFrame({"population": names, "indicator": name, "value": value, "se": 0.07 * value})
        for name, value in (("5q0", child), ("35q15", 0.08 + child))
    ]
    return pd.concat(frames, ignore_index=True).assign(sex="female")


def summary(data, **options):
    result = mlt.fit(data, draws=100, seed=7, **options).summary()
    return result.sort_values("population", kind="stable", ignore_index=True)


@pytest.fixture(scope="module")
def data():
    return surveys(250)


@pytest.fixture(scope="module")
def expected(data):
    return summary(data, workers=1)


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, Client(cluster, set_as_default=False) as connected:
        yield connected


def test_a_result_does_not_depend_on_row_order(data, expected):
    assert_frame_equal(summary(data.sample(frac=1, random_state=1)), expected, rtol=1e-8)


def test_a_result_does_not_depend_on_its_neighbours(data, expected):
    alone, among = (frame.query("population == 'place 120'") for frame in (data, expected))
    assert_frame_equal(summary(alone), among.reset_index(drop=True), rtol=1e-8)


def test_a_result_does_not_depend_on_the_number_of_workers(data, expected):
    assert_frame_equal(summary(data, workers=2), expected, check_exact=True)


def test_populations_with_the_same_inputs_get_independent_draws():
    twins = pd.DataFrame({"population": ["a", "b"], "indicator": "5q0", "value": 0.05, "se": 0.004})
    first, second = mlt.fit(twins, sex="male", seed=1).draws("e0").to_numpy()
    assert abs(np.corrcoef(first, second)[0, 1]) < 4 / np.sqrt(800)


def test_chunks_are_read_only_as_they_are_needed():
    seen = []
    chunks = run_chunks(seen.extend, range(1000), 10)
    next(chunks)
    assert seen == list(range(10))


@pytest.mark.xdist_group("dask")
def test_a_scheduler_gives_the_same_files(client, data, tmp_path):
    data.to_csv(tmp_path / "in.csv", index=False)
    command = ["fit", str(tmp_path / "in.csv"), "--seed", "1", "--draws", "100", "--out"]
    assert main([*command, str(tmp_path / "here")]) == 0
    assert main([*command, str(tmp_path / "there"), "--scheduler", client.scheduler.address]) == 0
    for name in ("summary.csv", "life_table.csv", "table.csv"):
        assert (tmp_path / "here" / name).read_bytes() == (tmp_path / "there" / name).read_bytes()


@pytest.mark.xdist_group("dask")
def test_losing_a_worker_changes_nothing(client, data, expected, tmp_path, monkeypatch):
    marker = tmp_path / "a worker died"

    def die_once(marker, sampler, datasets):
        if datasets[0].population == "place 100" and not marker.exists():
            marker.touch()
            os._exit(1)
        return sampler.map(datasets, lambda fit: fit)

    monkeypatch.setattr(Sampler, "fit", staticmethod(partial(die_once, marker)))
    assert_frame_equal(summary(data, client=client), expected, check_exact=True)
    assert marker.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupted_run_leaves_earlier_results_as_they_were(stop, tmp_path):
    surveys(20_000).to_csv(tmp_path / "in.csv", index=False)
    out = tmp_path / "out"
    out.mkdir()
    (out / "summary.csv").write_text("earlier")
    command = [sys.executable, "-m", "bayesmlt", "fit", "in.csv", "--out", "out", "--workers", "2"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a runner may ignore it
    ) as process:
        while process.poll() is None and not any(f.stat().st_size > 1e4 for f in out.iterdir()):
            time.sleep(0.05)
        process.send_signal(stop)
        errors = process.communicate()[1]
    assert process.returncode == 130
    assert "Traceback" not in errors
    assert {file.name: file.read_text() for file in out.iterdir()} == {"summary.csv": "earlier"}


def test_a_worker_that_is_killed_is_not_blamed_on_the_data():
    with pytest.raises(ChildProcessError, match="The data are not at fault"):
        list(run_chunks(lambda _: os.kill(os.getpid(), signal.SIGKILL), [1, 2], 1, workers=2))
