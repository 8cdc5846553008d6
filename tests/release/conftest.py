# Those scripts run on the release's code, not on today's.
collect_ignore = ["make"]
