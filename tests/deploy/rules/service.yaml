# A check with no exp_samples says that the alert is not firing.
rule_files: [../../../helm/rarewatch/files/rules.yaml]
evaluation_interval: 1m
tests:
  - name: a restart is no outage; one worker down is a warning, all down is critical
    interval: 1m
    input_series:
      - series: up{job="rarewatch", instance="a"}
        values: 1 0 0 1 0x40
      - series: up{job="rarewatch", instance="b"}
        values: 1x20 0x20
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchDown", alertstate="firing"})
        eval_time: 19m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchWorkerDown", alertstate="firing"})
        eval_time: 12m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchWorkerDown", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{severity="warning"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchDown", alertstate="firing"})
        eval_time: 27m
        exp_samples: [{labels: '{severity="critical"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchWorkerDown", alertstate="firing"})
        eval_time: 27m

  - name: no target at all
    interval: 1m
    input_series:
      - series: up{job="rarewatch", instance="a"}
        values: 1 stale
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchDown", alertstate="firing"})
        eval_time: 4m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchDown", alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{severity="critical"}', value: 1}]

  - name: a restore may take a while
    interval: 1m
    input_series:
      - series: rarewatch_ready{job="rarewatch", instance="a"}
        values: 0x10 1 0x20
      - series: rarewatch_ready{job="rarewatch", instance="b"}
        values: 1x40
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchNotReady", alertstate="firing"})
        eval_time: 10m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchNotReady", alertstate="firing"})
        eval_time: 28m
        exp_samples: [{labels: '{severity="critical"}', value: 1}]

  - name: a stuck task, then an engine that does not answer
    interval: 1m
    input_series:
      - series: rarewatch_task_stuck{job="rarewatch", task="t"}
        values: 1x6 0x20
      - series: rarewatch_engine_responsive{job="rarewatch"}
        values: 1x9 0x10
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTaskStuck", alertstate="firing"})
        eval_time: 3m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTaskStuck", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{severity="critical", task="t"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTaskStuck", alertstate="firing"})
        eval_time: 12m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTaskStuck", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{severity="critical"}', value: 1}]

  - name: lag that lasts
    interval: 1m
    input_series:
      - series: rarewatch_task_lag_messages{job="rarewatch", task="busy"}
        values: 9000x20
      - series: rarewatch_task_lag_messages{job="rarewatch", task="behind"}
        values: 50000x20
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchLagging", alertstate="firing"})
        eval_time: 10m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchLagging", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{severity="warning", task="behind"}', value: 1}]

  - name: rejections are weighed against the messages that matter
    interval: 1m
    input_series:
      - series: rarewatch_messages_total{job="rarewatch", topic="bad", outcome="rejected"}
        values: 0+1x30
      - series: rarewatch_messages_total{job="rarewatch", topic="bad", outcome="used"}
        values: 0+10x30
      - series: rarewatch_messages_total{job="rarewatch", topic="bad", outcome="filtered"}
        values: 0+9000x30
      - series: rarewatch_messages_total{job="rarewatch", topic="good", outcome="rejected"}
        values: 0+1x30
      - series: rarewatch_messages_total{job="rarewatch", topic="good", outcome="used"}
        values: 0+1000x30
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchMessagesRejected", alertstate="firing"})
        eval_time: 20m
        exp_samples: [{labels: '{severity="warning", topic="bad"}', value: 1}]

  - name: late events
    interval: 1m
    input_series:
      - series: rarewatch_rejections_total{job="rarewatch", monitor="many", code="late"}
        values: 0+1x30
      - series: rarewatch_rejections_total{job="rarewatch", monitor="one", code="late"}
        values: 0 1x30
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchMessagesLate", alertstate="firing"})
        eval_time: 25m
        exp_samples: [{labels: '{severity="warning", monitor="many"}', value: 1}]

  - name: a feed is silent only if all its partitions are, and a restart does not end that
    interval: 1m
    input_series:
      - series: rarewatch_feed_silent{job="rarewatch", monitor="dead", task="0"}
        values: 1x7 stale
      - series: rarewatch_feed_silent{job="rarewatch", monitor="alive", task="0"}
        values: 1x12
      - series: rarewatch_feed_silent{job="rarewatch", monitor="alive", task="1"}
        values: 0x12
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchFeedSilent", alertstate="firing"})
        eval_time: 10m
        exp_samples: [{labels: '{severity="warning", monitor="dead"}', value: 1}]

  - name: a reload that fails on one worker
    interval: 1m
    input_series:
      - series: rarewatch_config_last_reload_successful{job="rarewatch", instance="a"}
        values: 1 0x7 1
      - series: rarewatch_config_last_reload_successful{job="rarewatch", instance="b"}
        values: 1x10
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchReloadFailed", alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{severity="warning"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchReloadFailed", alertstate="firing"})
        eval_time: 9m

  - name: an incident from before the first scrape counts, for an hour
    interval: 1m
    input_series:
      - series: rarewatch_incidents_total{job="rarewatch", instance="a", kind="state_lost"}
        values: 1x70
      - series: rarewatch_incidents_total{job="rarewatch", instance="a", kind="input_lost"}
        values: 0x64 1x5
      - series: rarewatch_start_timestamp_seconds{job="rarewatch", instance="a"}
        values: 0x70
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchDataLost", alertstate="firing"})
        eval_time: 1m
        exp_samples: [{labels: '{severity="warning", kind="state_lost"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchDataLost", alertstate="firing"})
        eval_time: 62m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchDataLost", alertstate="firing"})
        eval_time: 66m
        exp_samples: [{labels: '{severity="warning", kind="input_lost"}', value: 1}]

  - name: a split stream, and tasks that fail again and again
    interval: 1m
    input_series:
      - series: rarewatch_incidents_total{job="rarewatch", kind="split_stream"}
        values: 0x4 1x20
      - series: rarewatch_incidents_total{job="rarewatch", kind="task_failed"}
        values: 0+1x20
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchSplitStream", alertstate="firing"})
        eval_time: 3m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchSplitStream", alertstate="firing"})
        eval_time: 6m
        exp_samples: [{labels: '{severity="warning"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTaskFailing", alertstate="firing"})
        eval_time: 5m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTaskFailing", alertstate="firing"})
        eval_time: 15m
        exp_samples: [{labels: '{severity="warning"}', value: 1}]

  - name: too many alarms, unless they are designed, few, or only brought along by a rebalance
    interval: 1m
    input_series:
      - series: rarewatch_monitor_alarms_total{job="rarewatch", monitor="noisy", task="t", instance="a", direction="worse"}
        values: 0+1x40
      - series: rarewatch_monitor_alarms_total{job="rarewatch", monitor="large", task="t", instance="a", direction="worse"}
        values: 0+1x40
      - series: rarewatch_monitor_alarms_total{job="rarewatch", monitor="quiet", task="t", instance="a", direction="worse"}
        values: 0 1 2x40
      - series: rarewatch_monitor_alarms_total{job="rarewatch", monitor="moved", task="t", instance="a", direction="worse"}
        values: 500x5 stale
      - series: rarewatch_monitor_alarms_total{job="rarewatch", monitor="moved", task="t", instance="b", direction="worse"}
        values: _x8 500x35
      - series: rarewatch_monitor_expected_alarms_total{job="rarewatch", monitor="noisy", task="t"}
        values: 0+0.01x40
      - series: rarewatch_monitor_expected_alarms_total{job="rarewatch", monitor="large", task="t"}
        values: 0+0.9x40
      - series: rarewatch_monitor_expected_alarms_total{job="rarewatch", monitor="quiet", task="t"}
        values: 0x40
      - series: rarewatch_monitor_expected_alarms_total{job="rarewatch", monitor="moved", task="t"}
        values: 400x40
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTooManyAlarms", alertstate="firing"})
        eval_time: 35m
        exp_samples: [{labels: '{severity="warning", monitor="noisy"}', value: 1}]

  - name: direct delivery that never gets through
    interval: 1m
    input_series:
      - series: rarewatch_alertmanager_requests_total{job="rarewatch", url="dead", outcome="failed"}
        values: 0+9x15
      - series: rarewatch_alertmanager_requests_total{job="rarewatch", url="dead", outcome="ok"}
        values: 5x15
      - series: rarewatch_alertmanager_requests_total{job="rarewatch", url="flaky", outcome="failed"}
        values: 0+1x15
      - series: rarewatch_alertmanager_requests_total{job="rarewatch", url="flaky", outcome="ok"}
        values: 0+1x15
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchDeliveryFailing", alertstate="firing"})
        eval_time: 8m
        exp_samples: [{labels: '{severity="critical", url="dead"}', value: 1}]

  - name: a message that has waited for ten minutes, on whichever worker
    interval: 1m
    input_series:
      - series: rarewatch_notifications_oldest_timestamp_seconds{job="rarewatch", pod="a", destination="quality[0]"}
        values: 60x5 stale
      - series: rarewatch_notifications_oldest_timestamp_seconds{job="rarewatch", pod="b", destination="quality[0]"}
        values: _x7 60x7 stale
      - series: rarewatch_notifications_oldest_timestamp_seconds{job="rarewatch", pod="b", destination="busy[0]"}
        values: 0+60x20
      - series: rarewatch_notifications_oldest_timestamp_seconds{job="rarewatch", pod="b", destination="@alertmanager"}
        values: 0x20
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchNotificationsStuck", alertstate="firing"})
        eval_time: 10m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchNotificationsStuck", alertstate="firing"})
        eval_time: 13m
        exp_samples: [{labels: '{severity="critical", destination="quality[0]"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchNotificationsStuck", alertstate="firing"})
        eval_time: 17m

  - name: a monitor sees nothing only if none of its tasks does, but one full task is too many
    interval: 1m
    input_series:
      - series: rarewatch_monitor_warning{job="rarewatch", monitor="typo", task="0", reason="nothing_matches"}
        values: 1x20
      - series: rarewatch_monitor_warning{job="rarewatch", monitor="keyed", task="0", reason="nothing_matches"}
        values: 1x20
      - series: rarewatch_monitor_warning{job="rarewatch", monitor="keyed", task="1", reason="nothing_matches"}
        values: 0x20
      - series: rarewatch_monitor_warning{job="rarewatch", monitor="keyed", task="0", reason="too_many_streams"}
        values: 0x20
      - series: rarewatch_monitor_warning{job="rarewatch", monitor="keyed", task="1", reason="too_many_streams"}
        values: 0x5 1x15
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchMonitorSeesNothing", alertstate="firing"})
        eval_time: 10m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchMonitorSeesNothing", alertstate="firing"})
        eval_time: 16m
        exp_samples: [{labels: '{severity="warning", monitor="typo", reason="nothing_matches"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTooManyStreams", alertstate="firing"})
        eval_time: 4m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchTooManyStreams", alertstate="firing"})
        eval_time: 7m
        exp_samples: [{labels: '{severity="warning", monitor="keyed"}', value: 1}]

  - name: silent streams are reported, unless their whole feed is
    interval: 1m
    input_series:
      - series: rarewatch_streams_silent{job="rarewatch", monitor="one"}
        values: 1x15
      - series: rarewatch_feed_silent{job="rarewatch", monitor="one"}
        values: 0x15
      - series: rarewatch_streams_silent{job="rarewatch", monitor="all"}
        values: 9x15
      - series: rarewatch_feed_silent{job="rarewatch", monitor="all"}
        values: 1x15
      - series: rarewatch_streams_silent{job="rarewatch", monitor="none"}
        values: 0x15
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchStreamsSilent", alertstate="firing"})
        eval_time: 5m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchStreamsSilent", alertstate="firing"})
        eval_time: 12m
        exp_samples: [{labels: '{severity="warning", monitor="one"}', value: 1}]

  - name: a pause becomes a week old in the tenth minute, and is then ended
    interval: 1m
    input_series:
      - series: rarewatch_oldest_pause_timestamp_seconds{job="rarewatch", monitor="m"}
        values: -604200x15 stale
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchLongPause", alertstate="firing"})
        eval_time: 9m
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchLongPause", alertstate="firing"})
        eval_time: 11m
        exp_samples: [{labels: '{severity="warning", monitor="m"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchLongPause", alertstate="firing"})
        eval_time: 22m

  - name: a worker that is not scraped keeps one task whole and one of two, and hands one over
    interval: 1m
    input_series:
      - series: up{job="rarewatch", instance="a"}
        values: 1 1 0x20
      - series: up{job="rarewatch", instance="b"}
        values: 1x22
      - series: rarewatch_monitor_configured{job="rarewatch", instance="b", monitor="whole"}
        values: 1x22
      - series: rarewatch_monitor_configured{job="rarewatch", instance="b", monitor="keyed"}
        values: 1x22
      - series: rarewatch_monitor_configured{job="rarewatch", instance="b", monitor="moved"}
        values: 1x22
      - series: rarewatch_streams{job="rarewatch", instance="a", monitor="whole", task="w"}
        values: 5 5 stale
      - series: rarewatch_streams{job="rarewatch", instance="a", monitor="keyed", task="k0"}
        values: 5 5 stale
      - series: rarewatch_streams{job="rarewatch", instance="b", monitor="keyed", task="k1"}
        values: 5x22
      - series: rarewatch_streams{job="rarewatch", instance="a", monitor="moved", task="m"}
        values: 5 5 stale
      - series: rarewatch_streams{job="rarewatch", instance="b", monitor="moved", task="m"}
        values: _x6 0x16
      - series: rarewatch_streams{job="rarewatch", instance="a", monitor="removed", task="r"}
        values: 5 5 stale
    promql_expr_test:
      - expr: count by (monitor, severity) (ALERTS{alertname="RarewatchMonitorUnwatched", alertstate="firing"})
        eval_time: 10m
      - expr: count by (monitor, severity) (ALERTS{alertname="RarewatchMonitorUnwatched", alertstate="firing"})
        eval_time: 13m
        exp_samples:
          - {labels: '{severity="critical", monitor="whole"}', value: 1}
          - {labels: '{severity="critical", monitor="keyed"}', value: 1}

  - name: a monitor that moves to another topic leaves a task behind, which is not missed
    interval: 1m
    input_series:
      - series: up{job="rarewatch", instance="a"}
        values: 1x22
      - series: rarewatch_monitor_configured{job="rarewatch", monitor="m"}
        values: 1x22
      - series: rarewatch_streams{job="rarewatch", monitor="m", task="old"}
        values: 5 5 stale
      - series: rarewatch_streams{job="rarewatch", monitor="m", task="new"}
        values: _ _ 5x20
    promql_expr_test:
      - expr: count by (monitor, severity) (ALERTS{alertname="RarewatchMonitorUnwatched", alertstate="firing"})
        eval_time: 20m

  - name: a fault of the set-up fires without a break, until an hour after it is mended
    interval: 1m
    input_series:
      - series: rarewatch_incidents_total{job="rarewatch", kind="shared_group"}
        values: 0 1x29 2x29 3x90
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchKafkaSetUp", alertstate="firing"})
        eval_time: 89m
        exp_samples: [{labels: '{severity="warning", kind="shared_group"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchKafkaSetUp", alertstate="firing"})
        eval_time: 125m

  - name: a refused message is reported while its warning stands
    interval: 1m
    input_series:
      - series: rarewatch_monitor_warning{job="rarewatch", monitor="solder", task="a", reason="message_refused"}
        values: _x3 1x5 stale
      - series: rarewatch_monitor_warning{job="rarewatch", monitor="paint", task="a", reason="silent_feed"}
        values: 1x20
    promql_expr_test:
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchNotificationRefused", alertstate="firing"})
        eval_time: 5m
        exp_samples: [{labels: '{severity="warning", monitor="solder"}', value: 1}]
      - expr: count without (alertname, alertstate, job) (ALERTS{alertname="RarewatchNotificationRefused", alertstate="firing"})
        eval_time: 16m
