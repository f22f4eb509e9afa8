"""
=========================================
Which Louvain clusters of cells are real?
=========================================

scanpy ships 700 blood cells from 10x Genomics, with their principal components, a
Louvain clustering and cell types. :func:`~skclustsig.merge_clusters` tells which of
the Louvain clusters a valley parts.

This example needs ``pip install scanpy``, so it is not run when the manual is built.
"""

# %%
import matplotlib.pyplot as plt
import pandas as pd
import scanpy as sc

from skclustsig import merge_clusters
from skclustsig.plot import SeparationDisplay

cells = sc.datasets.pbmc68k_reduced()
result = merge_clusters(cells.obsm["X_pca"], cells.obs["louvain"], random_state=0)
print(result.summary())

# %%
# The cell types in each merged cluster. The 13 CD34+ cells are merged too: they are so
# few and so scattered that the gap beside them could be chance.
print(pd.crosstab(cells.obs["bulk_labels"], result.labels, colnames=["cluster"]))

# %%
# The test ran on the principal components. A UMAP tears lumps apart, so it serves only
# for the picture.
SeparationDisplay.from_result(result, cells.obsm["X_umap"])
plt.show()
