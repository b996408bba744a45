"""Instruments' exports that are no ordinary table. So far there is one: `odisi`."""
