"""Making layouts that keep the site's limits. Start at `line` or `surface`, then `optimal`."""
