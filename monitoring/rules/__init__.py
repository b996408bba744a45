"""The rules that look at a cycle and return findings. Start at `spatial`."""
