# Frozen, like version_1.yaml: the keys that cannot stand beside those there.
version: 1
plant: {file: rig.mat, variable: tank}
solver: {max_agents: 8, accuracy: 0.1, variant: lyapunov}
measurements: {time: false}
