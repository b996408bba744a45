"""Grafana's data source, dashboards and alert rules for a site. Start at `provisioning`."""
