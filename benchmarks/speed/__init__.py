"""Throughput, latency and memory on real Kafka, beside peers that do the same job."""
