"""Writes the manual's lists of settings and metrics from the code. A test keeps them current."""

from pathlib import Path

from wheeltap.metrics import CATALOGUE
from wheeltap.settings import Settings

DOCS = Path(__file__).resolve().parents[1] / "docs"

SETTINGS_INTRODUCTION = """\
# Settings

A flag wins over a variable, which wins over the TOML file named by `--config` or `WHEELTAP_CONFIG`.
The variable for `max_trains` is `WHEELTAP_MAX_TRAINS`. In a variable, separate a list by commas,
and write `columns` and `schedules` as JSON. Durations look like `90s`, `1h30m` or `7d`.

```toml
timezone = "Europe/Lisbon"
history_retention = "90d"
columns = { Zeit = "timestamp", Kesseldruck = "Reservoirs" }
```

Settings are checked at start, and an unknown key in the file is an error.
"""

FIXED_LIMITS = """
These limits are fixed: 64 KiB for a request's headers and for a JSON command, 128 characters for a
name, 2,000 for a note, 100 waiting jobs, and eight times `max_body_bytes` for all files being
received at once. [Files](files.md) has those on nesting and cells, and each method's options have
bounds of their own.
"""

METRICS_INTRODUCTION = """\
# Metrics

`/metrics` is in Prometheus's text format. Each node reports only the trains that it monitors now,
so a sum over the nodes is the fleet's total. Gauges for single trains show the worst
`max_train_metrics` of them. [Deployment](deployment.md) has alert rules and Grafana dashboards.
The label `door` names the transport: `http`, `tcp` or `kafka`.
"""

SECTION_FROM = {
    "data_dir": "Service",
    "tls_cert": "Access",
    "timezone": "Reading files",
    "window": "Monitoring",
    "alertmanagers": "Notifications and jobs",
    "history_retention": "Retention",
    "max_body_bytes": "Limits",
    "kafka": "Kafka",
}


def settings_page() -> str:
    page = SETTINGS_INTRODUCTION
    for name, field in Settings.model_fields.items():
        if heading := SECTION_FROM.get(name):
            page += FIXED_LIMITS if heading == "Kafka" else ""
            page += f"\n## {heading}\n\n| setting | default | meaning |\n|---|---|---|\n"
        default = str(field.default).lower() if isinstance(field.default, bool) else field.default
        page += f"| `{name}` | {f'`{default}`' if default else ''} | {field.description} |\n"
    return page


def metrics_page() -> str:
    rows = [
        f"| `{metric.name}` | {metric.type} | {', '.join(metric.labels)} | {metric.help} |\n"
        for metric in CATALOGUE
    ]
    header = "\n| metric | type | labels | meaning |\n|---|---|---|---|\n"
    return METRICS_INTRODUCTION + header + "".join(rows)


PAGES = {DOCS / "settings.md": settings_page, DOCS / "metrics.md": metrics_page}

if __name__ == "__main__":
    for path, page in PAGES.items():
        path.write_text(page(), encoding="utf-8")
