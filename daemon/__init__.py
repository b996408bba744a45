"""The daemon: `service` starts the parts, and `replay` runs the same cycle over a file."""
