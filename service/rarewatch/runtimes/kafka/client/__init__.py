"""The Kafka client: what aiokafka lacks or gets wrong. It knows nothing of monitors."""
