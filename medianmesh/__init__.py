"""Resilient state estimation by a distributed median."""
