"""One value per sensor and cycle, and which sensors can be believed. Start at `snapshot`."""
