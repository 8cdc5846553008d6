"""The three ways to run the engine: on Kafka, standalone, and over a file."""
