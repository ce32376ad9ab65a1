"""The model versions that this node has loaded, and the swap from one to the next."""

import logging
import threading
from collections.abc import Iterable, Mapping

from wheeltap import metrics
from wheeltap.domain.errors import BadInputError, NotFoundError
from wheeltap.methods.versions import ModelVersion
from wheeltap.store.registry import Registry

_logger = logging.getLogger(__name__)
_SPARE_VERSIONS = 4


class ModelShelf:
    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._loaded: dict[str, ModelVersion] = {}
        self._refused: set[str] = set()
        self._lock = threading.Lock()
        self._refreshing = threading.Lock()
        self.serving: Mapping[str, str] = {}
        """Slot to version id. Replaced whole, and only by versions that have loaded."""

    def refresh(self) -> None:
        """Follow the registry. Where a version will not load, the one before it serves."""
        with self._refreshing:
            self._refresh()

    def _refresh(self) -> None:
        serving = {}
        for slot, promoted in sorted(self._registry.promoted().items()):
            if version := next(filter(None, map(self._load, reversed(promoted))), None):
                serving[slot] = version.id
        if serving != self.serving:
            _logger.info("serving models: %r", serving)
            self.serving = serving
        with self._lock:
            spare = [id_ for id_ in self._loaded if id_ not in serving.values()]
            for version_id in spare[:-_SPARE_VERSIONS]:
                del self._loaded[version_id]

    def versions(self, ids: Iterable[str]) -> dict[str, ModelVersion]:
        """Those of the named versions that can be loaded."""
        return {version.id: version for version in filter(None, map(self._load, ids))}

    def _load(self, version_id: str) -> ModelVersion | None:
        if version := self._loaded.get(version_id):
            return version
        try:
            version = self._registry.load(version_id)
        except (BadInputError, NotFoundError) as error:
            if version_id not in self._refused:
                self._refused.add(version_id)
                metrics.MODELS_REFUSED.inc()
                _logger.error("refusing a model: %s", error)
            return None
        with self._lock:
            self._loaded[version_id] = version
        return version
