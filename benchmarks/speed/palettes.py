"""Both palettes of scikit-learn's china.jpg, beside one KMeans fit of its pixels.

Usage: python -m benchmarks.speed.palettes [n_jobs]
"""

import sys
import time
from itertools import product

import numpy as np
from sklearn.cluster import KMeans
from sklearn.datasets import load_sample_image
from threadpoolctl import threadpool_limits

from benchmarks._common import best_time, print_table
from skclustsig.image import minimal_palette, optimal_palette

SETTINGS = {
    "default": {},
    "flat and ellipsoidal": {"null": ["flat", "ellipsoidal"], "statistic": "log_ratio"},
}


def main(n_jobs=2):
    image = load_sample_image("china.jpg")
    pixels = image.reshape(-1, 3).astype(float)
    peer = best_time(lambda: KMeans(100, random_state=0).fit(pixels), repeats=1)
    rows = []
    for (name, options), choose in product(
        SETTINGS.items(), (minimal_palette, optimal_palette)
    ):
        start = time.perf_counter()
        with threadpool_limits(1):
            palette = choose(image, random_state=0, n_jobs=n_jobs, **options)
        seconds = time.perf_counter() - start
        error = np.sqrt(np.mean((palette.quantize(image) - image.astype(float)) ** 2))
        figures = [f"{value:.1f}" for value in (error, seconds, seconds / peer)]
        rows.append([name, choose.__name__, palette.n_colors, *figures])
    header = ["settings", "", "colours", "RMS error", "seconds", "KMeans(100) fits"]
    print_table(header, rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
