"""One array over time: snapshot, baseline, findings and alerts. No clock, files or network."""
