# The monitors of `rarewatch demo`. Its lines run fast: a second stands for about an hour.
monitors:
  - name: coal
    topic: coal
    subject: Coal-mining disasters
    input: {kind: events, time: date, clock: event, lateness: 0s}
    unit: days
    baseline: adaptive
    silent_after: null
    alert: {directions: [worse, better], settle_after: 2w}

  - name: solder
    topic: solder
    by: [line]
    input: {kind: events, time: ts, clock: event, lateness: 0s}
    unit: seconds
    baseline: adaptive
    explain: [head, lot]
    together: {also: [supplier], false_alarm_every: 2h}
    charts:
      - {type: cusum, arl0: 5000}
      - {type: tr, r: 3, arl0: 5000}

  - name: moulding
    topic: moulding
    by: [press]
    input: {kind: events, time: ts, clock: event, lateness: 0s}
    volume: {topic: moulding_output, quantity: made}
    unit: seconds
    baseline: adaptive
    charts:
      - {type: cusum, arl0: 5000}

  - name: leak_test
    topic: leak_test
    subject: Leak test failures
    by: [station]
    input: {kind: units, failed: leaked, time: ts, clock: event, lateness: 0s}
    baseline: adaptive
    charts:
      - {type: cusum, arl0: 5000}

  - name: paint
    topic: paint
    by: [booth]
    input: {kind: counts, value: flaws, time: ts, clock: event, lateness: 0s}
    baseline: adaptive
    charts:
      - {type: cusum, arl0: 20000}
      - {type: c, arl0: 20000}

  - name: torque
    topic: torque
    by: [spindle]
    input: {kind: measurements, value: newton_metres, time: ts, clock: event, lateness: 0s}
    unit: N·m
    baseline: adaptive
    charts:
      - {type: cusum, arl0: 20000}
