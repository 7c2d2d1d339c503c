apiVersion: 1
providers:
  - name: cpmon
    folder: cpmon
    type: file
    options:
      path: /etc/grafana/dashboards
