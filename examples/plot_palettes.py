"""
========================================
How many colours does a photograph need?
========================================

The minimal palette is the first that one more colour does not improve significantly.
The optimal palette also stands against several more at once. In a photograph, with its
smooth gradients, that is nearly as many as are allowed. To be quick, this example uses
a smaller picture and allows 50.
"""

# %%
import matplotlib.pyplot as plt
from sklearn.datasets import load_sample_image

from skclustsig.image import minimal_palette, optimal_palette

image = load_sample_image("china.jpg")[::2, ::2]
palettes = {
    "Minimal": minimal_palette(image, max_colors=50, random_state=0),
    "Optimal": optimal_palette(image, max_colors=50, random_state=0),
}

_, axes = plt.subplots(
    2, 3, figsize=(11, 3.1), height_ratios=[9, 1], layout="constrained"
)
axes[0, 0].imshow(image)
axes[0, 0].set_title("Original")
for (top, bottom), (name, palette) in zip(axes.T[1:], palettes.items(), strict=True):
    top.imshow(palette.quantize(image))
    top.set_title(f"{name}: {palette.n_colors} colours")
    bottom.imshow(palette.colors[None], aspect="auto")
for ax in axes.flat:
    ax.set_axis_off()
plt.show()
