"""Where samples come from: the emulated plant with its attacks, and recorded or live data."""
