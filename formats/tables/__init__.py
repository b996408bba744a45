"""From a file to a table with named columns. Start at `sheets`, then `table`."""
