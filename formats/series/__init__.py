"""What a table of readings says of its times, its sensors and its quantities."""
