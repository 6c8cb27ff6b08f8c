apiVersion: 1
providers:
  - { name: Namedrop, type: file, options: { path: /etc/grafana/dashboards } }
