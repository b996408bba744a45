"""One module for each subcommand. Each imports what it needs late, so that `--help` is quick."""
