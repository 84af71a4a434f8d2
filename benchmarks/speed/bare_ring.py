"""One of five bare pyzmq + msgpack processes that average with their neighbours on a ring.

Arguments: its index, the number of rounds. It prints its port, reads everybody's, and prints the
seconds that the rounds took.
"""

import sys
import time

import msgpack
import zmq

index, rounds = map(int, sys.argv[1:])
context = zmq.Context()
own = context.socket(zmq.XPUB)
own.xpub_verbose = True
print(own.bind_to_random_port("tcp://127.0.0.1"), flush=True)
ports = input().split()
neighbours = [context.socket(zmq.SUB) for _ in range(2)]
for socket, side in zip(neighbours, (-1, 1), strict=True):
    socket.subscribe(b"")
    socket.connect(f"tcp://127.0.0.1:{ports[(index + side) % len(ports)]}")
for _ in neighbours:
    own.recv()  # a subscription

x = [float(index)] * 6
started = time.perf_counter()
for k in range(rounds):
    own.send(msgpack.packb([k, x]))
    left, right = (msgpack.unpackb(socket.recv())[1] for socket in neighbours)
    x = [(a + b + c) / 3 for a, b, c in zip(left, x, right, strict=True)]
print(time.perf_counter() - started, flush=True)
context.destroy(linger=1000)
