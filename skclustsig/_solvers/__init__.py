"""Compiled k-means and EM, each for a whole list of k in one call."""
