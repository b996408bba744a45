"""What any long-lived process needs: the clock, memory, network retries and systemd.

Start at `vitals`, to which every part of the daemon reports its problems.
"""
