"""The `spanwatch` command: arguments in, text out. Start at `app`, which lists the `commands`."""
