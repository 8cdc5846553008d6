# One monitor for each kind of input.
kafka:
  bootstrap_servers: ${KAFKA_BOOTSTRAP:-127.0.0.1:9092}
  group: rarewatch

monitors:
  - name: solder                  # a message per defect
    topic: line.defects
    where: {defect.type: solder}
    by: [line]
    input: {kind: events, time: ts, id: event_id, timezone: Europe/Berlin}
    baseline: adaptive
    false_alarm_every: 1y
    alert: {severity: critical, labels: {team: smt}, settle_after: 2w}

  - name: bearings                # a message per failure, with the hours since the last
    topic: plant.failures
    subject: Bearing failures
    unit: hours
    input: {kind: gaps, value: hours_run}
    baseline: {adaptive: true, prior: {shape: 20, rate: 9000}}
    charts: [{type: cusum, shift: 2}, {type: tr, r: 3}]

  - name: film                    # a message per inspected length
    topic: film.inspections
    unit: metres
    input: {kind: inspections, quantity: metres, defects: holes, at: positions}
    baseline: {rate: 0.0002}      # a known rate, which stays as it is
    charts: [{type: cqc}, {type: cusum}]

  - name: final_test              # a message per unit
    topic: line.tests
    by: {station: $key}
    subject: Failed units
    input: {kind: units, failed: result, failed_when: FAIL}
    baseline: adaptive

  - name: paint                   # a message per count
    topic: paint.audits
    by: [booth]
    input: {kind: counts, value: blemishes, exposure: square_metres, time: ts}
    baseline: adaptive

  - name: seal_strength           # a message per measurement
    topic: pack.seals
    input: {kind: measurements, value: newtons}
    baseline: adaptive
    worse: down
