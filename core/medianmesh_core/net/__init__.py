"""The ZeroMQ plumbing that every process shell is made of."""
