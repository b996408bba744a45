"""The processes in which cycles run. Start at `jobs`, which is what `pool` asks of them."""
