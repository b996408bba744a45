"""To people. `audience` says who is told what, `couriers` when, and `notifications` how."""
