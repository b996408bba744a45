"""What people do about alerts, from the terminal and from the page alike. Start at `actions`."""
