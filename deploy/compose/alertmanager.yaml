# Alerts show on Alertmanager's own page. Give the receiver a webhook or an address to be paged.
route:
  receiver: nobody
  group_by: [alertname, monitor, stream]
  group_wait: 5s
receivers:
  - name: nobody
