"""DISROPT's consensus on a ring, under `mpiexec -n 5`. Prints the seconds that the rounds took.

Arguments: the number of rounds, and "yield" to give up the core after each empty probe.
"""

import os
import sys
import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI


class Yielding:
    def __init__(self, comm):
        self._comm = comm

    def __getattr__(self, name):
        return getattr(self._comm, name)

    def Iprobe(self, **arguments):
        return self._comm.Iprobe(**arguments) or os.sched_yield()


world, rounds = MPI.COMM_WORLD, int(sys.argv[1])
sides = [(world.rank + side) % world.size for side in (-1, 1)]
weights = [1 / 3 if rank in (*sides, world.rank) else 0.0 for rank in range(world.size)]
agent = Agent(in_neighbors=sides, out_neighbors=sides, in_weights=weights)
if "yield" in sys.argv:
    agent.communicator.comm = Yielding(agent.communicator.comm)
consensus = Consensus(agent, np.full(6, float(world.rank)))
world.Barrier()
started = time.perf_counter()
consensus.run(iterations=rounds)
assert np.allclose(consensus.get_result(), 2.0)
if world.rank == 0:
    print(time.perf_counter() - started)
