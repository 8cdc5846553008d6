"""Faults against real brokers and real workers, judged by a replay of the same input."""
