"""What a layout will deliver, measured on simulated members. Start at `scores`."""
