# Mount or copy deploy/grafana/dashboards to the path below.
apiVersion: 1
providers:
  - name: bearing-monitor
    type: file
    folder: Bearing monitor
    allowUiUpdates: false
    options:
      path: /etc/grafana/dashboards/bearing-monitor
