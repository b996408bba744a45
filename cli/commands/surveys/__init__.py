"""The commands that need no site file: `assess`, `chloride` and `plan`."""
