"""Maximum likelihood for θ, the mean and the variance, with their intervals.

Start at `estimate`; `likelihood` has the formulas and `result` the fitted field.
"""
