"""Classes or a continuum: the test for tables of categories."""
