import io
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from skclustsig._engine import _progress
from skclustsig._engine._resampling import Resampler

SEED = np.random.SeedSequence(0)


class Terminal(io.StringIO):
    def isatty(self):
        return True


Notebook = type("OutStream", (io.StringIO,), {"__module__": "ipykernel.iostream"})


def fit(task=repr, verbose=0):
    with Resampler(verbose=verbose) as resampler:
        resampler.run(task, SEED, 20, label="k = 1")


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_a_long_fit_shows_life_even_within_one_draw_and_clears_up(stream, monkeypatch):
    def task(rng):
        while not sys.stderr.getvalue() and time.monotonic() < deadline:
            time.sleep(0.01)

    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0.2)
    monkeypatch.setattr(sys, "stderr", stream())
    deadline = time.monotonic() + 30
    fit(task)
    *_, shown, blank, after = sys.stderr.getvalue().split("\r")
    assert shown.startswith("skclustsig")
    assert (blank, after) == (" " * len(shown), "")


def test_short_fits_logs_and_background_threads_stay_quiet(monkeypatch):
    def task(rng):
        time.sleep(0.005)

    terminal, log = Terminal(), io.StringIO()
    monkeypatch.setattr(sys, "stderr", terminal)
    fit()
    monkeypatch.setattr(_progress, "_QUIET_SECONDS", 0)
    with ThreadPoolExecutor() as background:
        background.submit(fit, task).result()
    for stream in log, None:
        monkeypatch.setattr(sys, "stderr", stream)
        fit(task)
    assert terminal.getvalue() == log.getvalue() == ""


def test_verbose_writes_one_line_to_any_stream(capsys):
    with _progress.progress(verbose=1):
        fit(verbose=1)
        fit(verbose=1)
    written = capsys.readouterr().err
    assert written.count("\n") == 1
    assert written.rstrip().endswith("k = 1: 20/20 draws")
