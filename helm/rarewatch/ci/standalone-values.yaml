monitors:
  - name: solder
    by: [line]
    input: {kind: gaps, value: hours}
    baseline: {rate: 0.1}
    max_streams: 2000000
persistence: {size: 1Gi, storageClass: fast}
config:
  metrics: {max_streams: 0}
