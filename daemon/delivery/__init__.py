"""From the journal to InfluxDB and to people.

Start at `results`, which queues what `forwarder` and `notifications` then send.
"""
