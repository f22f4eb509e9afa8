"""What each metric is, coordinates that follow it, nearest rows, samples of rows."""
