"""Readings from the files that loggers leave in folders: `files` reads one, `watching` finds it."""
