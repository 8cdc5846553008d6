# Alert rules for Rarewatch. Prometheus loads this file as it is; the Helm chart wraps it.
#
# The job matchers accept any job, except those on `up`, which need "rarewatch" in its name. The
# Helm chart narrows them all to its own release.
groups:
  - name: rarewatch.process
    rules:
      # One series per stream, whichever worker has it. Add any other target label that differs
      # between your workers, here and in the rules below, or a rebalance would page again.
      - record: stream:rarewatch_alarm_active:max
        expr: |
          max without (instance, pod, node, pod_template_hash, controller_revision_hash) (
            rarewatch_alarm_active{job=~".*", severity!="none"}
          )

      # 1 while nobody has acknowledged a stream's active alarm. To reach a manager after half an
      # hour, alert on it with `for: 30m`. A restart of up to 15 minutes does not reset that.
      - record: stream:rarewatch_alarm_acknowledged:max
        expr: |
          max without (instance, pod, node, pod_template_hash, controller_revision_hash) (
            rarewatch_alarm_acknowledged{job=~".*", severity!="none"}
          )
      - record: stream:rarewatch_alarm_unacknowledged:max
        expr: |
          last_over_time(stream:rarewatch_alarm_active:max{job=~".*"}[15m]) == 1
          unless last_over_time(stream:rarewatch_alarm_acknowledged:max{job=~".*"}[15m]) == 1

      # The text of each page. While no worker reports the stream, the last text is kept.
      - record: stream:rarewatch_alarm_info:last
        expr: |
          max without (instance, pod) (rarewatch_alarm_info{job=~".*"})
          or on (job, monitor, stream, direction) (
            stream:rarewatch_alarm_info:last{job=~".*"}
            and on (job, monitor, stream, direction)
            last_over_time(stream:rarewatch_alarm_active:max{job=~".*"}[15m]) == 1
          )

      # One series for each alarm and each escalation, so that each notifies once. A stream's last
      # ten stay while it is in alarm, since the end of an earlier one would read as "all clear".
      # A zero ends them at once; a missing series, as in a restart, does not for 15 minutes.
      - record: page:rarewatch_alarm_seen:timestamp
        expr: |
          topk by (job, monitor, stream, direction) (10,
            max without (
              instance, pod, node, pod_template_hash, controller_revision_hash,
              alarm_id, alarm_summary, alarm_description, alarm_stream_url, alarm_runbook_url
            ) (timestamp(rarewatch_alarm_info{job=~".*"}))
            or page:rarewatch_alarm_seen:timestamp{job=~".*"}
          )
          and ignoring (alarm_page_id)
          last_over_time(stream:rarewatch_alarm_active:max{job=~".*"}[15m]) == 1

      # A stream in alarm pages even if its rarewatch_alarm_info is dropped.
      - record: page:rarewatch_alarm_active:max
        expr: |
          page:rarewatch_alarm_seen:timestamp{job=~".*"} > bool -1
          or ignoring (alarm_page_id)
          last_over_time(stream:rarewatch_alarm_active:max{job=~".*"}[15m]) == 1

      # The severity and the team's labels come with the series, from the monitor's `alert`.
      - alert: RarewatchAlarm
        expr: page:rarewatch_alarm_active:max{job=~".*", severity!~"warning|info"}
        annotations: &page
          summary: >-
            {{ with printf "stream:rarewatch_alarm_info:last{job=%q,monitor=%q,stream=%q,direction=%q}"
            $labels.job $labels.monitor $labels.stream $labels.direction | query }}{{ . | first | label "alarm_summary" }}{{
            else }}{{ $labels.monitor }} {{ $labels.stream }}: the process has changed{{ end }}
          description: >-
            {{ with printf "stream:rarewatch_alarm_info:last{job=%q,monitor=%q,stream=%q,direction=%q}"
            $labels.job $labels.monitor $labels.stream $labels.direction | query }}{{ . | first | label "alarm_description" }}{{ end }}
          alarm_id: >-
            {{ with printf "stream:rarewatch_alarm_info:last{job=%q,monitor=%q,stream=%q,direction=%q}"
            $labels.job $labels.monitor $labels.stream $labels.direction | query }}{{ . | first | label "alarm_id" }}{{ end }}
          stream_url: >-
            {{ with printf "stream:rarewatch_alarm_info:last{job=%q,monitor=%q,stream=%q,direction=%q}"
            $labels.job $labels.monitor $labels.stream $labels.direction | query }}{{ . | first | label "alarm_stream_url" }}{{ end }}
          runbook_url: >-
            {{ with printf "stream:rarewatch_alarm_info:last{job=%q,monitor=%q,stream=%q,direction=%q}"
            $labels.job $labels.monitor $labels.stream $labels.direction | query }}{{ . | first | label "alarm_runbook_url" }}{{ end }}

      # The usual inhibition rules mute these severities while a higher one has the same name.
      - alert: RarewatchAlarmWarning
        expr: page:rarewatch_alarm_active:max{job=~".*", severity="warning"}
        annotations: *page
      - alert: RarewatchAlarmInfo
        expr: page:rarewatch_alarm_active:max{job=~".*", severity="info"}
        annotations: *page

  # What to do about each of these is in docs/operations.md.
  - name: rarewatch.service
    rules:
      # Counters start with their worker, perhaps before its first scrape. So for a young worker
      # the whole count is the increase.
      - record: job_kind:rarewatch_incidents:increase1h
        expr: |
          sum by (job, kind) (
            (
              rarewatch_incidents_total{job=~".*"}
              and on (job, instance) time() - rarewatch_start_timestamp_seconds{job=~".*"} < 3600
            )
            or increase(rarewatch_incidents_total{job=~".*"}[1h])
          )

      # These two are part of a task's state, and go on counting on whichever worker has it.
      - record: task:rarewatch_monitor_alarms:max
        expr: max by (job, monitor, task) (rarewatch_monitor_alarms_total{job=~".*", direction="worse"})
      - record: task:rarewatch_monitor_expected_alarms:max
        expr: max by (job, monitor, task) (rarewatch_monitor_expected_alarms_total{job=~".*"})

      - alert: RarewatchDown
        expr: max by (job) (up{job=~".*rarewatch.*"}) == 0 or absent(up{job=~".*rarewatch.*"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Rarewatch is down
          description: No worker answers Prometheus, so no process alarm can page.

      - alert: RarewatchWorkerDown
        expr: |
          count by (job) (up{job=~".*rarewatch.*"} == 0)
          and on (job) up{job=~".*rarewatch.*"} == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: A Rarewatch worker is down
          description: >-
            Workers that do not answer Prometheus: {{ $value }}. If one still runs, the alarms of
            its streams cannot page.

      # Either none of the monitor's tasks is reported, or one has gone missing with a worker. It
      # fires before the pages of those streams end for want of news.
      - alert: RarewatchMonitorUnwatched
        expr: |
          max by (job, monitor) (rarewatch_monitor_configured{job=~".*"})
          unless on (job, monitor) (
            rarewatch_streams{job=~".*"}
            unless on (job, monitor) (
              last_over_time(rarewatch_streams{job=~".*"}[1d])
              unless on (job, monitor, task) rarewatch_streams{job=~".*"}
              and on (job) up{job=~".*"} == 0
            )
          )
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: No worker reports {{ $labels.monitor }}, or a part of it
          description: Its alarms cannot page, and its active pages will end as if all were well.

      - alert: RarewatchNotReady
        expr: min by (job) (rarewatch_ready{job=~".*"}) == 0
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: A Rarewatch worker is not ready
          description: Some streams may be unwatched. The worker's /-/ready says why.

      - alert: RarewatchTaskStuck
        expr: |
          max by (job, task) (rarewatch_task_stuck{job=~".*"}) == 1
          or min by (job) (rarewatch_engine_responsive{job=~".*"}) == 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Rarewatch is stuck{{ with $labels.task }} on {{ . }}{{ end }}
          description: There is work and no progress, so the streams concerned cannot alarm.

      - alert: RarewatchTaskFailing
        expr: sum by (job) (job_kind:rarewatch_incidents:increase1h{job=~".*", kind="task_failed"}) > 10
        labels: {severity: warning}
        annotations:
          summary: Rarewatch's tasks keep failing
          description: >-
            Tasks failed and were restored {{ $value | printf "%.0f" }} times in the last hour.
            Nothing is lost, but alarms come late.

      - alert: RarewatchLagging
        expr: max by (job, task) (rarewatch_task_lag_messages{job=~".*"}) > 10000
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Rarewatch is behind on {{ $labels.task }}
          description: '{{ $value | printf "%.0f" }} messages are waiting, so alarms come late.'

      - alert: RarewatchMessagesRejected
        expr: |
          sum by (job, topic) (increase(rarewatch_messages_total{job=~".*", outcome="rejected"}[1h]))
          /
          sum by (job, topic) (increase(rarewatch_messages_total{job=~".*", outcome=~"used|rejected"}[1h]))
          > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Rarewatch rejects messages{{ with $labels.topic }} of {{ . }}{{ end }}
          description: >-
            {{ $value | humanizePercentage }} of the last hour's relevant messages were rejected.
            The charts do not see the defects in them.

      - alert: RarewatchMessagesLate
        expr: |
          sum by (job, monitor) (increase(rarewatch_rejections_total{job=~".*", code="late"}[1h])) > 5
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Events of {{ $labels.monitor }} arrive too late
          description: >-
            {{ $value | printf "%.0f" }} events in the last hour were further out of order than
            input.lateness allows, and were rejected.

      - alert: RarewatchFeedSilent
        expr: min by (job, monitor) (last_over_time(rarewatch_feed_silent{job=~".*"}[5m])) == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: The feed of {{ $labels.monitor }} is silent
          description: >-
            No message of any kind has come for the monitor's silent_after. That may be a broken
            feed and not good quality.

      # A partition may rightly hold nothing for a monitor, so all of its tasks must agree.
      - alert: RarewatchMonitorSeesNothing
        expr: |
          min by (job, monitor, reason) (
            last_over_time(rarewatch_monitor_warning{job=~".*", reason=~"nothing_matches|path_never_seen"}[5m])
          ) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.monitor }} {{ if eq $labels.reason "nothing_matches" }}matches no message{{
            else }}reads a path that no message has{{ end }}
          description: Messages arrive, but not as the monitor expects them. Look for a typo in it.

      - alert: RarewatchStreamsSilent
        expr: |
          sum by (job, monitor) (
            max by (job, monitor, task) (last_over_time(rarewatch_streams_silent{job=~".*"}[5m]))
          ) > 0
          unless min by (job, monitor) (last_over_time(rarewatch_feed_silent{job=~".*"}[5m])) == 1
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: Streams of {{ $labels.monitor }} have gone quiet
          description: >-
            Streams that had heartbeats and now send nothing: {{ $value }}. That may be a broken
            gateway and not good quality.

      - alert: RarewatchTooManyStreams
        expr: |
          max by (job, monitor) (
            last_over_time(rarewatch_monitor_warning{job=~".*", reason="too_many_streams"}[5m])
          ) == 1
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.monitor }} has reached its max_streams'
          description: The messages of any further stream are rejected, so it is not watched.

      - alert: RarewatchLongPause
        expr: |
          time() - min by (job, monitor) (
            last_over_time(rarewatch_oldest_pause_timestamp_seconds{job=~".*"}[5m])
          ) > 7 * 86400
        labels: {severity: warning}
        annotations:
          summary: A stream of {{ $labels.monitor }} has been paused for over a week
          description: It has not been watched for {{ $value | humanizeDuration }}.

      - alert: RarewatchReloadFailed
        expr: min by (job) (rarewatch_config_last_reload_successful{job=~".*"}) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: Rarewatch refused its new configuration
          description: It goes on with the old one. A worker that restarts now may not start.

      - alert: RarewatchSplitStream
        expr: |
          sum by (job) (
            job_kind:rarewatch_incidents:increase1h{job=~".*", kind=~"split_stream|unkeyed_message"}
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: A keyed stream is spread over partitions
          description: Each task sees only some of its events, so its gaps are too long.

      - alert: RarewatchDataLost
        expr: job_kind:rarewatch_incidents:increase1h{job=~".*", kind=~"input_lost|state_lost"} > 0
        labels: {severity: warning}
        annotations:
          summary: Rarewatch has lost {{ if eq $labels.kind "input_lost" }}input{{ else }}state{{ end }}
          description: Kafka no longer had what a task needed. The warning records say what.

      # A worker counts these again every half hour for as long as they stand.
      - alert: RarewatchKafkaSetUp
        expr: job_kind:rarewatch_incidents:increase1h{job=~".*", kind=~"few_replicas|shared_group"} > 0
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ if eq $labels.kind "shared_group" }}Two releases of Rarewatch share a Kafka group{{
            else }}Rarewatch's own topics have too few replicas{{ end }}
          description: The worker's log has the remedy.

      # Ten alarms where the design expects at most 3.3 have a chance of about 0.2%.
      - alert: RarewatchTooManyAlarms
        expr: |
          (sum by (job, monitor) (increase(task:rarewatch_monitor_alarms:max{job=~".*"}[1d])) >= 10)
          >
          3 * sum by (job, monitor) (increase(task:rarewatch_monitor_expected_alarms:max{job=~".*"}[1d]))
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: '{{ $labels.monitor }} alarms far more often than designed'
          description: >-
            {{ $value | printf "%.0f" }} alarms in a day is over three times what chance would give.
            Either many streams have changed, or the model does not fit.

      - alert: RarewatchDeliveryFailing
        expr: |
          sum by (job, url) (increase(rarewatch_alertmanager_requests_total{job=~".*", outcome="failed"}[5m])) > 0
          unless
          sum by (job, url) (increase(rarewatch_alertmanager_requests_total{job=~".*", outcome="ok"}[5m])) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: Rarewatch cannot reach {{ $labels.url }}
          description: Direct delivery of pages to this Alertmanager fails.

      - alert: RarewatchNotificationsStuck
        expr: |
          time() - min by (job, destination) (rarewatch_notifications_oldest_timestamp_seconds{job=~".*", destination!="@alertmanager"}) > 600
        labels: {severity: critical}
        annotations:
          summary: Messages to {{ $labels.destination }} have waited for {{ $value | humanizeDuration }}
          description: They are kept until it accepts them. The log has the cause, and `rarewatch notify-test` tries it.

      - alert: RarewatchNotificationRefused
        expr: |
          max by (job, monitor) (
            last_over_time(rarewatch_monitor_warning{job=~".*", reason="message_refused"}[5m])
          ) == 1
        labels: {severity: warning}
        annotations:
          summary: A message about {{ $labels.monitor }} was refused
          description: It is set aside, and will not be sent again. The monitor's warning on the page has its text.
