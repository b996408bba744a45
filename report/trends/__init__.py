"""The page on where a structure is heading, and its `charts`."""
