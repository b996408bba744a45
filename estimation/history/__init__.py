"""What an array's own past predicts, and where the array has left it.

Start at `tracking`. `memory` is what is carried between cycles, `learning` finds how the sensors
move together, and `scan` tests the `shapes` of damage against that.
"""
