"""How many points a target on θ takes. Start at `adaptive`; `projection` adds new points."""
