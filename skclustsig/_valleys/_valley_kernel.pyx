"""The evidence for a valley between two groups of rows, and merging by it.

A *patch* is the rows of two groups that lie nearest to a place where the groups touch.
Its rows are put on a line, with one group's median at 0 and the other's at 1. The
*evidence* is the log-likelihood ratio of "the line is emptier somewhere in between
than at both medians" against "it is equally full".

The caller passes finite coordinates and valid row numbers: nothing checks bounds.
The classes hold scratch space and work outside the GIL, so each thread needs its own.
"""

import numpy as np

include "_select.pxi"
include "_vectors.pxi"
include "_line.pxi"
include "_patch.pxi"
include "_sites.pxi"
include "_necks.pxi"
include "_gauge.pxi"
include "_merging.pxi"
