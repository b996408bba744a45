"""The outside world: broker, journal, schedule, delivery and status server.

Start at `service`, which starts every part.
"""
