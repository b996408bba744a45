"""Zones and odd points on a surface of over 1,000 points, in O(n). Start at `search`."""
