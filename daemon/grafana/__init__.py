"""Grafana's data source, dashboards and alert rules for a site. Start at `provisioning`, which
makes the files. `folder` writes them, and removes what is no longer in the site file."""
