"""All that is kept besides the log, on SQLite or PostgreSQL."""

import sqlalchemy as sa

from wheeltap.store.actions import Actions
from wheeltap.store.alarms import Alarms
from wheeltap.store.database import Database
from wheeltap.store.encoding import follow_encoding
from wheeltap.store.history import HistoryStore
from wheeltap.store.jobs import Jobs
from wheeltap.store.moving import check_no_move_is_unfinished
from wheeltap.store.outbox import Outbox
from wheeltap.store.partitions import Partitions
from wheeltap.store.registry import Registry
from wheeltap.store.schema import migrate
from wheeltap.store.tokens import Tokens
from wheeltap.store.trains import Trains


class Store:
    """Every method blocks, and raises `UnavailableError` while the database is down."""

    def __init__(self, url: str) -> None:
        self.database = Database(url)
        try:
            migrate(self.database)
            check_no_move_is_unfinished(self.database)
            follow_encoding(self.database)
        except BaseException:
            self.database.close()
            raise
        self.actions = Actions(self.database)
        self.alarms = Alarms(self.database)
        self.history = HistoryStore(self.database)
        self.jobs = Jobs(self.database)
        self.outbox = Outbox(self.database)
        self.partitions = Partitions(self.database)
        self.registry = Registry(self.database)
        self.tokens = Tokens(self.database)
        self.trains = Trains(self.database)

    def ping(self) -> None:
        self.database.rows(sa.select(1))

    def close(self) -> None:
        self.database.close()
