"""From an MQTT payload to readings. Start at `payloads`."""
