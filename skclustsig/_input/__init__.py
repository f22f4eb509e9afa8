"""Checks, frames, limits and remarks on the data."""
