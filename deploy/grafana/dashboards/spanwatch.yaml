# Written by `spanwatch grafana`.
apiVersion: 1
providers:
- name: spanwatch
  folder: spanwatch
  type: file
  options:
    path: /etc/grafana/provisioning/dashboards/spanwatch
