"""From findings to alerts, and who hears of them. Start at `lifecycle`."""
