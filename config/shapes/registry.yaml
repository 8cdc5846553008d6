# Avro, with its schema's id before the body or in the __value_schema_id header.
# JSON in the same framing needs no `schema_registry`.
schema_registry:
  url: ${SCHEMA_REGISTRY_URL:-http://127.0.0.1:8081}
monitors:
  - name: leaks
    topic: test.results
    by: [rig]
    input: {kind: units, time: tested_at, failed: verdict, failed_when: LEAK}
    baseline: adaptive
