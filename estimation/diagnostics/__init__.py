"""Whether the fitted model holds: verdicts, residuals and variograms. Start at `hypotheses`."""
