"""Every figure in the manual. Run `python -m benchmarks --help` from the checkout's root."""
