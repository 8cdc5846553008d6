"""The HTTP side of the service: the API, the probes, the metrics and the page."""
