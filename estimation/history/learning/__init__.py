"""From past departures to a model of them, with its thresholds. Start at `calibration`."""
