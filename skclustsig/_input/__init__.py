"""The only place that interprets input: tables, columns, labels, limits, remarks."""
