"""Correlation models, and the solvers that whiten values under them. Start at `solvers`."""
