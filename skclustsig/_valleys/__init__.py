"""The test for a valley between groups of rows, and its null distribution."""
