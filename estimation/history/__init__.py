"""What an array's own past predicts, and where the array has left it.

Start at `tracking`. `memory` is what is carried between cycles, `habits` is how the sensors move
together, and `scan` tests the `shapes` of damage against them, with thresholds from `calibration`.
"""
