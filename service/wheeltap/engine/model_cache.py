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


class ModelCache:
    """Follows the registry, and keeps the serving versions and a few earlier ones loaded."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._loaded: dict[str, ModelVersion] = {}
        self.refused: dict[str, str] = {}
        """Why each promoted version that would not load was refused."""
        self._lock = threading.Lock()
        self._refreshing = threading.Lock()
        self.serving: Mapping[str, str] = {}
        """Slot to version id. A slot with no version that loads names a refused one, so that its
        open alarms stay open, as they would not if it were withdrawn."""

    def refresh(self) -> None:
        """Follow the registry. Where a version will not load, the one before it serves."""
        with self._refreshing:
            self._refresh()

    def _refresh(self) -> None:
        serving = {}
        for slot, promoted in sorted(self._registry.promoted().items()):
            serving[slot] = next(filter(self._load, reversed(promoted)), promoted[-1])
        if serving != self.serving:
            _logger.info("serving models: %r", serving)
            self.serving = serving
        with self._lock:
            spare = [id_ for id_ in self._loaded if id_ not in serving.values()]
            for version_id in spare[:-_SPARE_VERSIONS]:
                del self._loaded[version_id]

    def versions(self, ids: Iterable[str]) -> dict[str, ModelVersion]:
        """Those of the named versions that can be loaded."""
        loaded = (self._load(id_) for id_ in ids if id_ not in self.refused)
        return {version.id: version for version in loaded if version}

    def _load(self, version_id: str) -> ModelVersion | None:
        if version := self._loaded.get(version_id):
            return version
        try:
            version = self._registry.load(version_id, ModelVersion.from_bytes)
        except (BadInputError, NotFoundError) as error:
            if version_id not in self.refused:
                self.refused[version_id] = str(error)
                metrics.MODELS_REFUSED.inc()
                _logger.error("refusing a model: %s", error)
            return None
        self.refused.pop(version_id, None)
        with self._lock:
            self._loaded[version_id] = version
        return version
