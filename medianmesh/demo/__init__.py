"""The parts of `medianmesh demo`: its live table, its verdict and its picture."""
