"""Query parameters that narrow a list of trains or alarms."""

from typing import Annotated

from fastapi import Depends, Query, Request

from wheeltap.domain.alarms import AlarmKind, AlarmState
from wheeltap.store.alarms import AlarmFilter
from wheeltap.web.context import Name, node_of


async def _classes(
    request: Request,
    train_class: Annotated[
        Name | None, Query(description="A class of the fleet description.")
    ] = None,
    label: Annotated[
        list[str] | None, Query(description="Such as `depot=north`. Repeat it to ask for several.")
    ] = None,
) -> list[str] | None:
    return node_of(request).settings.description.classes_with(train_class, label or ())


Classes = Annotated[list[str] | None, Depends(_classes)]


async def _alarm_filter(
    classes: Classes,
    state: AlarmState | None = None,
    kind: AlarmKind | None = None,
    train_id: Name | None = None,
    component: Name | None = None,
    repaired: Annotated[bool | None, Query(description="Whether it was marked repaired.")] = None,
) -> AlarmFilter:
    return AlarmFilter(state, kind, train_id, component, classes, repaired)


WantedAlarms = Annotated[AlarmFilter, Depends(_alarm_filter)]
