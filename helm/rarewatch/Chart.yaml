apiVersion: v2
name: rarewatch
description: Control charts for rare defects. Kafka in, alarms out, at a stated false-alarm rate.
type: application
version: 0.3.0
appVersion: 0.3.0
kubeVersion: ">=1.25.0-0"
keywords: [kafka, prometheus, quality, control-charts]
