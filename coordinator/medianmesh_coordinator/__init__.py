"""Membership, topology and tuning. Estimation goes on without it."""
