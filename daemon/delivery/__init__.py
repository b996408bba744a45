"""Results into the journal, and from there to InfluxDB.

Start at `results`, which queues what `forwarder` then sends.
"""
