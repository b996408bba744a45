"""Where each sensor is heading: its irreversible movement, its rate, and the dates that follow.

Start at `apart`. `means` sum up a life in a few hundred rows. Each `series` is fitted with the
history rule's `drivers` and the `courses` that a trend may take. `ahead` carries the fit into the
future, `field` between the sensors, and `single` is the public function for one sensor.
"""
