"""Judging a recorded run against what its scenario expects."""
