"""From the MQTT broker into the journal. Start at `intake`."""
