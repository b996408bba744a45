"""What an array is compared with. Start at `baseline`."""
