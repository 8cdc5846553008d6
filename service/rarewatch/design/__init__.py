"""What a configuration promises: limits, false alarms and delays, before any alarm is raised."""
