"""The config file: its schema, and its resolution into a `Setup`."""
