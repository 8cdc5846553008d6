"""Alarms: the table of their life, the one writer of it, the reconciler, their counts and
suspects."""
