"""
=============================
Topics in sentence embeddings
=============================

The first paragraphs of the docstrings in several packages are embedded, and clustered
by their cosine distance. No number of topics is given.

This example needs ``pip install sentence-transformers``, and downloads the model
all-MiniLM-L6-v2 from Hugging Face, so it is not run when the manual is built.
"""

# %%
import importlib
import inspect
from collections import Counter

import matplotlib.pyplot as plt
import numpy as np
from sentence_transformers import SentenceTransformer

from skclustsig import SignificantClustering
from skclustsig.plot import SeparationDisplay

MODULES = [
    "scipy.stats",
    "scipy.signal",
    "scipy.linalg",
    "sklearn.datasets",
    "numpy.char",
    "matplotlib.pyplot",
]
source = {}
for name in MODULES:
    for attribute, value in vars(importlib.import_module(name)).items():
        if callable(value) and attribute[0] != "_" and (doc := inspect.getdoc(value)):
            source[doc.split("\n\n")[0]] = name
texts, modules = np.array(list(source)), np.array(list(source.values()))

encoder = SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2")
X = encoder.encode(texts.tolist())
model = SignificantClustering(metric="cosine", random_state=0).fit(X)
print(model.summary())

# %%
# Where each cluster's texts come from, and the one nearest to its mean.
for cluster in range(model.n_clusters_):
    rows = np.flatnonzero(model.labels_ == cluster)
    module, count = Counter(modules[rows]).most_common(1)[0]
    typical = texts[rows[np.argmax(X[rows] @ X[rows].mean(axis=0))]]
    print(f"{cluster}: {count} of {len(rows)} from {module}: {typical[:60]!r}")

SeparationDisplay.from_estimator(model, X)
plt.show()
