"""Zones of abrupt change on a surface, after Gabriel, Allard and Bacro.

Start at `detection`. `search` decides whether the mean changes, and `drawing` shows where.
"""
