"""Every size limit of the package. Past one, the refusal comes before any work."""

#: Rows for anything that holds an n x n matrix (3.2 GB in float64).
MAX_PAIRWISE_ROWS = 20_000

#: Rows for the U-statistic searches, whose cost per replicate grows as n^2 to n^3.
MAX_USTAT_ROWS = 2_000

#: The largest number of clusters that a selector compares.
MAX_K = 1_000

#: The most clusters that given labels may name.
MAX_PIECES = 10 * MAX_K

#: The largest number of data sets drawn for one test.
MAX_RESAMPLES = 1_000_000

#: A group of at most this many rows is outliers, not a cluster.
FEW_POINTS = 5
MIN_CLUSTER_SIZE = FEW_POINTS + 1

# A column with at most this many values is a short scale, such as ratings. How answers
# fall on it says as much about the question's wording as about the people.
MAX_SHORT_SCALE = 7
