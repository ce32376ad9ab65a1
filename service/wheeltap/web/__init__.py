"""The HTTP transport, the REST API, the metrics and the dashboard."""
