"""One model of what each sensor should read, and where the array has left it.

Start at `tracking`. `memory` is what is carried between cycles. `drivers`, `weather` and `filters`
make up the model, which `learning` fits to `lessons`. The `gate` stands before it. `scan` looks for
the `shapes` of damage in the `evidence`, `events` records them, and `changes` follows them.
"""
