"""Zones of abrupt change on a surface, after Gabriel, Allard and Bacro.

`detection` is the way in. `evidence` decides whether the mean changes, and `drawing` shows where.
"""
