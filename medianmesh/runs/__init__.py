"""The three ways to play a config on one host: simulated, in lockstep, and in real time."""
