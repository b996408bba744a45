"""One model of what each sensor should read, and where the array has left it.

Start at `tracking`. `memory` is what is carried between cycles. `learning` fits the model's `terms`
to `lessons`. The `gate` stands before it. `scan` looks for the `shapes` of damage in `evidence`,
and `neighbours` for slow growth. `events` records what they find, and `changes` follows it.
"""
