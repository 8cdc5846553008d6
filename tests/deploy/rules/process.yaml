rule_files: [../../../helm/rarewatch/files/rules.yaml]
evaluation_interval: 1m
tests:
  - name: a page lasts through a restart on another pod, with its text, and ends at a zero
    interval: 1m
    input_series:
      - series: rarewatch_alarm_active{job="r", instance="a", pod="a", monitor="solder", stream="A", line="A", team="q", direction="worse", severity="high"}
        values: 0 0 1 1 stale
      - series: rarewatch_alarm_info{job="r", instance="a", pod="a", monitor="solder", stream="A", line="A", team="q", direction="worse", severity="high", alarm_id="1", alarm_page_id="1", alarm_summary="S", alarm_description="D", alarm_stream_url="U", alarm_runbook_url="R"}
        values: _ _ 1 1 stale
      - series: rarewatch_alarm_active{job="r", instance="b", pod="b", monitor="solder", stream="A", line="A", team="q", direction="worse", severity="high"}
        values: _x12 1 1 0 stale
      - series: rarewatch_alarm_info{job="r", instance="b", pod="b", monitor="solder", stream="A", line="A", team="q", direction="worse", severity="high", alarm_id="1", alarm_page_id="1", alarm_summary="Newer", alarm_description="D", alarm_stream_url="U", alarm_runbook_url="R"}
        values: _x12 1 1 stale
    alert_rule_test:
      - {eval_time: 1m, alertname: RarewatchAlarm}
      - eval_time: 2m
        alertname: RarewatchAlarm
        exp_alerts: &paged
          - exp_labels: &labels {alarm_page_id: "1", job: r, monitor: solder, stream: A, line: A, team: q, direction: worse, severity: high}
            exp_annotations: {alarm_id: "1", summary: S, description: D, stream_url: U, runbook_url: R}
      - {eval_time: 4m, alertname: RarewatchAlarm, exp_alerts: *paged}
      - {eval_time: 11m, alertname: RarewatchAlarm, exp_alerts: *paged}
      - eval_time: 13m
        alertname: RarewatchAlarm
        exp_alerts:
          - exp_labels: *labels
            exp_annotations: {alarm_id: "1", summary: Newer, description: D, stream_url: U, runbook_url: R}
      - {eval_time: 14m, alertname: RarewatchAlarm}
      # The second pod is gone too, and the first pod's last 1 must not come back.
      - {eval_time: 16m, alertname: RarewatchAlarm}

  - name: two workers with one stream page once, without its text too, and not for ever
    interval: 1m
    input_series:
      - series: rarewatch_alarm_active{job="r", instance="a", monitor="m", stream="A", direction="worse", severity="high"}
        values: 1 1 stale
      - series: rarewatch_alarm_active{job="r", instance="b", monitor="m", stream="A", direction="worse", severity="high"}
        values: 0 1 stale
    alert_rule_test:
      - eval_time: 1m
        alertname: RarewatchAlarm
        exp_alerts:
          - exp_labels: {job: r, monitor: m, stream: A, direction: worse, severity: high}
            exp_annotations:
              {alarm_id: "", summary: "m A: the process has changed", description: "", stream_url: "", runbook_url: ""}
      - {eval_time: 17m, alertname: RarewatchAlarm}

  - name: each stream gets its own text, whatever its labels, and severity none pages nobody
    interval: 1m
    input_series:
      - series: rarewatch_alarm_active{job="r", monitor="m", direction="worse", severity="high"}
        values: 1 1
      - series: rarewatch_alarm_info{job="r", monitor="m", direction="worse", severity="high", alarm_summary="whole"}
        values: 1 1
      - series: rarewatch_alarm_active{job="r", monitor="n", stream="a\"}\\é", direction="worse", severity="high"}
        values: 1 1
      - series: rarewatch_alarm_info{job="r", monitor="n", stream="a\"}\\é", direction="worse", severity="high", alarm_summary="{{ odd }}"}
        values: 1 1
      - series: rarewatch_alarm_active{job="r", monitor="m", direction="better", severity="none"}
        values: 1 1
    alert_rule_test:
      - eval_time: 1m
        alertname: RarewatchAlarm
        exp_alerts:
          - exp_labels: {job: r, monitor: m, direction: worse, severity: high}
            exp_annotations: {alarm_id: "", summary: whole, description: "", stream_url: "", runbook_url: ""}
          - exp_labels: {job: r, monitor: n, stream: 'a"}\é', direction: worse, severity: high}
            exp_annotations: {alarm_id: "", summary: "{{ odd }}", description: "", stream_url: "", runbook_url: ""}

  - name: earlier pages stay through a change of worker, end with the last, and do not return
    interval: 1m
    input_series:
      - series: rarewatch_alarm_active{job="r", instance="a", monitor="m", direction="worse", severity="high"}
        values: 1 1 1 stale
      - series: rarewatch_alarm_info{job="r", instance="a", monitor="m", direction="worse", severity="high", alarm_page_id="x"}
        values: 1 stale
      - series: rarewatch_alarm_info{job="r", instance="a", monitor="m", direction="worse", severity="high", alarm_page_id="x1"}
        values: _ 1 stale
      - series: rarewatch_alarm_info{job="r", instance="a", monitor="m", direction="worse", severity="high", alarm_page_id="y"}
        values: _ _ 1 stale
      - series: rarewatch_alarm_active{job="r", instance="b", monitor="m", direction="worse", severity="high"}
        values: _x8 1x21 0 1
      - series: rarewatch_alarm_info{job="r", instance="b", monitor="m", direction="worse", severity="high", alarm_page_id="y"}
        values: _x8 1x21 stale
      - series: rarewatch_alarm_info{job="r", instance="b", monitor="m", direction="worse", severity="high", alarm_page_id="z"}
        values: _x31 1
    promql_expr_test:
      - expr: count by (alarm_page_id) (ALERTS{monitor!=""})
        eval_time: 0m
        exp_samples:
          - {labels: '{alarm_page_id="x"}', value: 1}
      - expr: count by (alarm_page_id) (ALERTS{monitor!=""})
        eval_time: 29m
        exp_samples:
          - {labels: '{alarm_page_id="x"}', value: 1}
          - {labels: '{alarm_page_id="x1"}', value: 1}
          - {labels: '{alarm_page_id="y"}', value: 1}
      - expr: count by (alarm_page_id) (ALERTS{monitor!=""})
        eval_time: 30m
      - expr: count by (alarm_page_id) (ALERTS{monitor!=""})
        eval_time: 31m
        exp_samples:
          - {labels: '{alarm_page_id="z"}', value: 1}

  - name: the severities that are usually inhibited have names of their own
    interval: 1m
    input_series:
      - series: rarewatch_alarm_active{job="r", instance="a", monitor="critical", direction="worse", severity="critical"}
        values: 1
      - series: rarewatch_alarm_active{job="r", instance="a", monitor="warning", direction="worse", severity="warning"}
        values: 1
      - series: rarewatch_alarm_active{job="r", instance="a", monitor="info", direction="worse", severity="info"}
        values: 1
    promql_expr_test:
      - expr: count by (alertname, severity) (ALERTS{monitor!=""})
        eval_time: 0m
        exp_samples:
          - {labels: '{alertname="RarewatchAlarm", severity="critical"}', value: 1}
          - {labels: '{alertname="RarewatchAlarmWarning", severity="warning"}', value: 1}
          - {labels: '{alertname="RarewatchAlarmInfo", severity="info"}', value: 1}

  - name: an alarm is unacknowledged through a change of worker, until someone takes it
    interval: 1m
    input_series:
      - series: rarewatch_alarm_active{job="rarewatch", pod="a", monitor="solder", severity="critical"}
        values: 1x4 stale
      - series: rarewatch_alarm_acknowledged{job="rarewatch", pod="a", monitor="solder", severity="critical"}
        values: 0x4 stale
      - series: rarewatch_alarm_active{job="rarewatch", pod="b", monitor="solder", severity="critical"}
        values: _x10 1x10
      - series: rarewatch_alarm_acknowledged{job="rarewatch", pod="b", monitor="solder", severity="critical"}
        values: _x10 0x4 1x5
    promql_expr_test:
      - expr: count(stream:rarewatch_alarm_unacknowledged:max)
        eval_time: 8m
        exp_samples: [{labels: '{}', value: 1}]
      - expr: count(stream:rarewatch_alarm_unacknowledged:max)
        eval_time: 13m
        exp_samples: [{labels: '{}', value: 1}]
      - expr: count(stream:rarewatch_alarm_unacknowledged:max)
        eval_time: 16m
