"""The HTTP door, the REST API, the metrics and the dashboard."""
