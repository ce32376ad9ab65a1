"""What open alarms mean for a depot: how urgent each is, why, and what to check.

All of it is worked out from an alarm as the API serves it, so it holds for alarms of any release.
"""

from collections.abc import Mapping
from typing import Any, TypeAlias

ServedAlarm: TypeAlias = Mapping[str, Any]
