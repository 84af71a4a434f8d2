"""Containers: the manifests that `deploy` writes, and the helpers that run inside the image."""
