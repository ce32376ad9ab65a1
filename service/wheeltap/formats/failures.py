"""Lists of known failures, against which alarms are scored."""

import numpy as np

from wheeltap.domain.errors import BadInputError
from wheeltap.formats.cells.clock import Clock
from wheeltap.formats.cells.identifiers import Identifiers, identifiers
from wheeltap.formats.columns.meanings import Naming
from wheeltap.formats.columns.survey import surveyed_layout
from wheeltap.formats.columns.vocabulary import Role
from wheeltap.formats.options import DEFAULT_OPTIONS, ReadOptions
from wheeltap.formats.parsed import Failure
from wheeltap.formats.rejections import Rejections
from wheeltap.formats.sources.sniff import open_source
from wheeltap.formats.table import BrokenRows, Table, as_list

_ANY_TRAIN = "\0"


def read_failures(data: bytes, options: ReadOptions = DEFAULT_OPTIONS) -> list[Failure]:
    """In order of start. One bad row refuses the list: a score on the rest would mislead."""
    naming = Naming.of("failures", options)
    source = open_source(data, naming, options)
    layout = surveyed_layout(source, naming)
    tables = list(source.tables(list(layout.positions.values()), ()))
    cells = {
        role: [cell for table in tables for cell in as_list(table.columns[position])]
        for role, position in layout.positions.items()
    }
    # Starts and ends go in one column, so that each is evidence of the other's date order.
    stamps = [cell for pair in zip(cells[Role.TIME], cells[Role.END], strict=True) for cell in pair]
    lines = np.array([line for table in tables for line in table.lines], np.int64).repeat(2)
    broken = next((table.broken for table in tables if table.broken.count), BrokenRows())
    rejections = Rejections(Table({}, lines, broken))
    trains = cells.get(Role.OWNER, [None] * len(cells[Role.END]))
    owners = identifiers(
        [id_ for id_ in trains for _ in range(2)], "train id", rejections, _ANY_TRAIN
    )
    one_list = Identifiers.all(_ANY_TRAIN, len(lines))
    clock = Clock(options, lambda: iter([(stamps, lines, one_list)]), zone=layout.zone)
    starts, ends = clock.instants(stamps, lines, rejections).reshape(-1, 2).T
    both_read = ~rejections.rows.reshape(-1, 2).any(axis=1)
    rejections.add((both_read & (ends < starts)).repeat(2), lambda row: "it ends before it starts")
    for error in rejections.errors(most=1):
        raise BadInputError(f"line {error.line} of the failure list: {error.reason}")
    names = [owners.names[index] for index in owners.indexes[::2]]
    failures = [
        Failure(int(start), int(end), None if name == _ANY_TRAIN else name)
        for start, end, name in zip(starts, ends, names, strict=True)
    ]
    return sorted(failures, key=lambda failure: failure.start)
