"""Uploads files to a running service by HTTP, trying again and cutting them up as needed."""

import re
import ssl
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from urllib.parse import quote

import httpx

from wheeltap.domain.errors import BadInputError, TooLargeError, WheeltapError
from wheeltap.domain.progress import Progress
from wheeltap.formats import Limits, ReadOptions, RowError
from wheeltap.formats.options import Kind
from wheeltap.formats.parsed import MOST_ERRORS
from wheeltap.formats.preview import Part, Preview, parts_of

_RETRIED_STATUSES = (408, 429, 502, 503, 504)
_FIRST_PAUSE_SECONDS = 0.2
_LONGEST_PAUSE_SECONDS = 10.0
_ANSWER_SECONDS = 120.0


class StoppedError(WheeltapError):
    """No other file would fare better, as when the service is down or the token is wrong."""


@dataclass(slots=True)
class Upload:
    """One file, and what became of it."""

    file: str
    path: Path
    size: int
    kind: Kind | None = None
    preview: Preview = field(default_factory=Preview)
    accepted: int = 0
    rejected: int = 0
    errors: list[RowError] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problem: str | None = None
    """Why the file, or the rest of it, was not loaded."""

    @property
    def route_kind(self) -> str | None:
        return "measurements" if self.kind == "series" else self.kind

    def count(self, accepted: int, rejected: int, errors: list[RowError], notes: list[str]) -> None:
        self.accepted += accepted
        self.rejected += rejected
        self.errors = sorted([*self.errors, *errors], key=lambda error: error.line)[:MOST_ERRORS]
        self.notes = list(dict.fromkeys([*self.notes, *notes]))


def connect(url: str, token: str | None, ca_file: Path | None) -> httpx.Client:
    try:
        address = httpx.URL(url)
    except httpx.InvalidURL:
        address = httpx.URL()
    if address.scheme not in ("http", "https") or not address.host or (address.port or 0) >= 2**16:
        raise BadInputError(f"{url!r} is not a URL; write it like http://127.0.0.1:8080")
    token = (token or "").strip()
    if not (token.isascii() and token.isprintable()):
        raise BadInputError("the token contains characters that no token has")
    try:
        trusted = ssl.create_default_context(cafile=ca_file) if ca_file else None
    except OSError as error:
        raise BadInputError(f"{ca_file} is not a readable PEM certificate: {error}") from error
    return httpx.Client(
        base_url=address,
        headers={"Authorization": f"Bearer {token}"} if token else None,
        verify=trusted or True,
        timeout=_ANSWER_SECONDS,
        # A proxy named in the environment cannot reach this machine's own service.
        trust_env=address.host not in ("localhost", "127.0.0.1", "::1"),
    )


@dataclass(slots=True)
class Uploader:
    """Sending a row twice is safe, as the service counts it once."""

    client: httpx.Client
    options: ReadOptions
    query: Mapping[str, Any]
    """The reading options, as query parameters."""
    owner_id: str | None
    patience_seconds: float
    retries: int = 0

    def send(self, upload: Upload, kind: Kind, progress: Progress) -> None:
        """Whole if the service takes it so, since then it can see all of the file at once."""
        route = f"/v1/{upload.route_kind}"
        if self.owner_id is not None and not upload.preview.names_owners:
            owners = "units" if kind == "series" else "trains"
            route = f"/v1/{owners}/{quote(self.owner_id, safe='')}/{upload.route_kind}"
        if upload.size <= Limits().body_bytes:
            try:
                upload.count(*self._post(route, self.query, upload.path.read_bytes()))
            except TooLargeError:
                pass
            else:
                return
        # A part may lack the date that shows which of day and month comes first.
        query = {**self.query, "encoding": "utf-8", "date_order": upload.preview.date_order}
        query["date_order"] = query["date_order"] or self.options.date_order
        for part in parts_of(upload.path, kind, self.options):
            upload.count(0, part.broken.count, part.broken.first, [])
            if part.rows:
                self._send_part(upload, route, query, part)
            progress(part.done, "sending")

    def _send_part(self, upload: Upload, route: str, query: Mapping[str, Any], part: Part) -> None:
        try:
            accepted, rejected, errors, notes = self._post(route, query, part.to_csv())
        except TooLargeError:
            if len(part.rows) == 1:
                raise
            for half in part.halves():
                self._send_part(upload, route, query, half)
            return
        errors = [RowError(part.lines[error.line - 2], error.reason) for error in errors]
        upload.count(accepted, rejected, errors, [_in_the_file(note, part) for note in notes])

    def _post(
        self, route: str, query: Mapping[str, Any], body: bytes
    ) -> tuple[int, int, list[RowError], list[str]]:
        response = self._answer(route, {name: own for name, own in query.items() if own}, body)
        status = response.status_code
        try:
            answer = dict(response.json())
        except (ValueError, TypeError):
            answer = {}
        reason = str(answer.get("detail", response.reason_phrase))
        if answer.get("accepted") or answer.get("rejected") or (status == 202 and answer):
            errors = [RowError(error["line"], error["reason"]) for error in answer["errors"]]
            return answer["accepted"], answer["rejected"], errors, answer["notes"]
        if status == 413:
            raise TooLargeError(reason)
        if status in (403, 422, 500):
            raise BadInputError(reason)
        if status == 401:
            raise StoppedError(f"{reason}; give a token with --token or WHEELTAP_TOKEN")
        raise StoppedError(f"{self._address} does not answer as wheeltap does: {status} {reason}")

    def _answer(self, route: str, query: Mapping[str, Any], body: bytes) -> httpx.Response:
        deadline = time.monotonic() + self.patience_seconds
        back_off = _FIRST_PAUSE_SECONDS
        while True:
            pause = back_off
            try:
                response = self.client.post(route, params=query, content=body)
            except httpx.TransportError as error:
                trouble = str(error) or type(error).__name__
                if "CERTIFICATE_VERIFY_FAILED" in trouble:
                    raise StoppedError(f"{self._address} is not trusted; see --ca-file") from error
            else:
                if response.status_code not in _RETRIED_STATUSES:
                    return response
                trouble = f"{response.status_code} {response.reason_phrase}"
                asked = response.headers.get("Retry-After", "")
                pause = max(pause, int(asked) if asked.isdecimal() else 0)
            if time.monotonic() + pause > deadline:
                raise StoppedError(f"gave up on {self._address}: {trouble}")
            self.retries += 1
            time.sleep(pause)
            back_off = min(2 * back_off, _LONGEST_PAUSE_SECONDS)

    @property
    def _address(self) -> str:
        return str(self.client.base_url.copy_with(userinfo=b""))


def _in_the_file(note: str, part: Part) -> str:
    """A note on some rows begins with the line of the first."""
    return re.sub(r"^line (\d+)", lambda line: f"line {part.lines[int(line[1]) - 2]}", note)
