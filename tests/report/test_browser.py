"""The report's page, as a real browser shows it."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import make_blobs

from skclustsig import describe_clusters

BROWSERS = map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])
CHROMIUM = next(filter(None, BROWSERS), None)
pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="no Chromium on PATH")

NAMES = ["<script>ran=1</script>", "$a^$ &amp; größe 重量", "</table><h1>x"]
VALUES = ["<img src=x onerror='ran=1'>", '"><b>bold</b>', "<!-- hidden"]
LABELS = ["<i>one</i>", "$\\two$", "三"]

# Appended to the page. It writes what the browser made of it into the title.
PROBE = """<script>addEventListener("load", () => {
  const all = (selector) => [...document.querySelectorAll(selector)];
  const root = document.documentElement, seen = {
    ran: "ran" in window,
    text: document.body.innerText,
    tags: [...new Set(all(".skcs *").map((e) => e.localName))],
    titles: all("h1").length,
    pictures: all("img").map((e) => [e.src.slice(0, 5), e.naturalWidth > 0]),
    fetched: performance.getEntriesByType("resource").length,
    overflow: root.scrollWidth - root.clientWidth,
    ink: getComputedStyle(all("td")[0]).color,
    paper: getComputedStyle(document.body).backgroundColor,
  };
  all("summary")[0].click();
  seen.open = all("details").map((e) => e.open);
  document.title = JSON.stringify(seen);
})</script>"""


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    X, labels = make_blobs(90, 3, centers=3, random_state=0)
    frame = pd.DataFrame(X, columns=NAMES).assign(site=np.array(VALUES)[labels])
    frame.index = [f"<u>{i}" for i in range(90)]
    report = describe_clusters(frame, np.array(LABELS)[labels], random_state=0)
    path = tmp_path_factory.mktemp("page") / "report.html"
    report.to_html(path)
    path.write_bytes(path.read_bytes() + PROBE.encode())
    return path


def show(page, profile, scheme, width):
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run"),
        *("--disable-background-networking", "--disable-component-update"),
        *("--disable-sync", f"--user-data-dir={profile}", f"--window-size={width},900"),
        f"--blink-settings=preferredColorScheme={['dark', 'light'].index(scheme)}",
    ]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags.append("--no-sandbox")  # It does not start as root otherwise.
    command = [CHROMIUM, *flags, "--dump-dom", page.as_uri()]
    dom = subprocess.run(command, capture_output=True, check=True, timeout=120).stdout
    return json.loads(html.unescape(re.search("<title>(.*?)</title>", dom.decode())[1]))


def luminance(colour):
    parts = np.array(re.findall(r"\d+", colour)[:3], dtype=float) / 255
    return parts**2.2 @ [0.2126, 0.7152, 0.0722]


@pytest.mark.parametrize(("scheme", "width"), [("light", 1200), ("dark", 500)])
def test_the_page_in_a_browser(page, tmp_path, scheme, width):
    seen = show(page, tmp_path, scheme, width)
    assert [t for t in [*NAMES, *VALUES, *LABELS, "<u>"] if t not in seen["text"]] == []
    assert not seen["ran"]
    assert not {"script", "i", "u"} & set(seen["tags"])
    assert seen["titles"] == 1
    assert seen["pictures"] == [["data:", True]]
    assert seen["fetched"] == seen["overflow"] == 0
    assert seen["open"] == [False, True, True]
    ink, paper = luminance(seen["ink"]), luminance(seen["paper"])
    assert (paper < ink) == (scheme == "dark")
    assert (max(ink, paper) + 0.05) / (min(ink, paper) + 0.05) > 7
