monitors:
  - {name: solder, input: {kind: events, time: ts}, alert: {notify: [quality]}}
notify:
  existingSecret: destinations
  lists:
    quality: [mail, teams-url]
    night: [mail]
  ports: [443, 587]
networkPolicy:
  enabled: true
  egress:
    - to: [{ipBlock: {cidr: 10.0.0.0/8}}]
