"""The processes in which cycles run."""
