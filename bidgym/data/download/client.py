"""Patient HTTP requests, whose replies are kept so that a download can resume.

urllib3's `Retry` decides whether and when to ask again. The standard library sends the requests, since it follows the
user's proxy settings, and the loop is here since a reply may prove damaged only once it is parsed.
"""

import hashlib
import http.client
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from time import sleep
from typing import TypeVar

from urllib3 import HTTPResponse
from urllib3.exceptions import InvalidHeader, MaxRetryError
from urllib3.util import Retry

from bidgym._version import __version__
from bidgym.data.reading.containers.limits import LIMITS
from bidgym.data.reading.layout.names import quoted
from bidgym.errors import DownloadError
from bidgym.files import atomic_path

Parsed = TypeVar("Parsed")
_ATTEMPTS = 6
_LONGEST_WAIT_SECONDS = 900
_RATE_LIMIT_WAIT_SECONDS = 30
_GO_ON = "Run the same command again: it goes on from the pieces that it has."


class _Retry(Retry):
    """Backoff that waits a second even before the first retry, and longer after a rate limit."""

    def get_backoff_time(self) -> float:
        if self.history[-1].status == http.HTTPStatus.TOO_MANY_REQUESTS:
            return _RATE_LIMIT_WAIT_SECONDS
        return max(super().get_backoff_time(), 1)


_RETRY = _Retry(total=_ATTEMPTS - 1, backoff_factor=1, status_forcelist={408, 429, *range(500, 600)})


class RefusedError(DownloadError):
    """A request or a reply that trying again will not mend."""

    status: int | None = None


@dataclass
class Client:
    pieces: Path
    """The folder of finished replies."""
    server: str | None
    """An address that stands in for every service's own."""
    timeout: float
    announce: Callable[[str], None]
    _last: Path | None = None

    def get(self, address: str, path: str, query: Mapping[str, str | int], parse: Callable[[bytes], Parsed]) -> Parsed:
        """The parsed reply. `parse` raises ValueError for one that is damaged, which is then asked for again."""
        place = f"{(self.server or address).rstrip('/')}{path}"
        url = f"{place}?{urllib.parse.urlencode(query, quote_via=urllib.parse.quote)}"
        piece = self._last = self.pieces / hashlib.sha256(url.encode()).hexdigest()[:24]
        if piece.exists():
            return parse(piece.read_bytes())
        retry = _RETRY
        while True:
            wait = response = None
            try:
                body = self._body(url)
                if not body.strip() and not retry.history:
                    raise ValueError("it is empty")
                parsed = parse(body)
            except urllib.error.HTTPError as error:
                cause = f"answered {error.code} {error.reason}"
                _refuse_unless_retried(place, error)
                response = HTTPResponse(status=error.code)
                wait = _retry_after(place, error.headers.get("Retry-After", ""))
            except (OSError, http.client.HTTPException) as error:
                cause = f"gave no whole answer ({getattr(error, 'reason', error)})"
            except ValueError as error:
                cause = f"gave a reply that cannot be read ({error})"
            else:
                # No rows today may be rows tomorrow.
                if body.strip():
                    with atomic_path(piece) as scratch:
                        scratch.write_bytes(body)
                return parsed
            try:
                retry = retry.increment("GET", url, response)
            except MaxRetryError:
                raise DownloadError(
                    f"{place} {cause}, in {_ATTEMPTS} attempts. Check the connection, or raise --timeout. {_GO_ON}"
                ) from None
            wait = retry.get_backoff_time() if wait is None else wait
            self.announce(f"{place} {cause}; trying again in {wait:.0f} s")
            sleep(wait)

    def forget_last(self) -> None:
        """Have the latest reply asked for again next time, since it could not be used."""
        if self._last:
            self._last.unlink(missing_ok=True)

    def _body(self, url: str) -> bytes:
        request = urllib.request.Request(url, headers={"User-Agent": f"bidgym/{__version__}"})
        with urllib.request.urlopen(request, timeout=self.timeout) as reply:
            body = reply.read(LIMITS["bytes"])
            if reply.length or reply.read(1):
                raise http.client.IncompleteRead(b"", reply.length)
            return body


def _refuse_unless_retried(place: str, error: urllib.error.HTTPError) -> None:
    with error:
        if not _RETRY.is_retry("GET", error.code):
            said = quoted(error.read(300).decode(errors="replace").strip())
            refusal = RefusedError(
                f"{place} answered {error.code} {error.reason}: {said}. The dataset may have changed."
            )
            refusal.status = error.code
            raise refusal from None


def _retry_after(place: str, header: str) -> float | None:
    """The seconds that a Retry-After header asks for, or None if it does not say. Raises if they are too many."""
    try:
        wait = _RETRY.parse_retry_after(header)
    except (InvalidHeader, ValueError, OverflowError):
        return None
    if wait > _LONGEST_WAIT_SECONDS:
        # `Retry` caps a long wait, so the message takes it from the header.
        pause = f"of {float(header) / 60:,.0f} minutes" if header.strip().isdigit() else f"until {quoted(header)}"
        raise DownloadError(f"{place} asks for a pause {pause}. Wait that long. {_GO_ON}") from None
    return wait
