"""Running cycles over stored readings: replays, late readings and relearning."""
