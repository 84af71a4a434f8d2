"""`medianmesh check`: what a plant and its graph can tolerate, and why not more."""
