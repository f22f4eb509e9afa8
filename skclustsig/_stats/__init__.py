"""Monte Carlo p-values, standardized maxima and outliers."""
