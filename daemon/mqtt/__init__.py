"""From the broker into the journal."""
