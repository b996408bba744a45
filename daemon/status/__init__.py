"""What the daemon shows of itself: the status page, its JSON and the metrics.

Start at `document`.
"""
