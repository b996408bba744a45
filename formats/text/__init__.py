"""From bytes to characters, cells, numbers and times. Start at `delimited`."""
