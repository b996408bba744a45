"""From the journal to InfluxDB and to people."""
