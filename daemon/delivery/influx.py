"""Write to InfluxDB through /write or /api/v2/write, and decide what each answer means."""

import gzip
import json
import re
import time
from collections.abc import Callable, Mapping, Sequence
from email.utils import parsedate_to_datetime
from typing import Any, NamedTuple
from urllib.parse import urlencode

import urllib3

from ...config.servers import Influxdb
from ..runtime.network import explain

_LONGEST_RETRY_AFTER = 3600
_SURELY_SMALL = 1000  # bytes
# What the versions of InfluxDB say of a line's syntax, its types and its age.
_ABOUT_LINES = re.compile(
    r"line protocol|line_number|line\(s\)|unable to parse '|partial write"
    r"|(type|schema) (conflict|mismatch)|column type|(beyond|outside).{0,20} retention",
    re.IGNORECASE,
)
_DROPPED = re.compile(r"dropped[= ](\d+)")


class Unavailable(OSError):
    """Nothing can be written just now. Keep the lines and try again."""

    def __init__(self, reason: str, retry_after: float = 0) -> None:
        super().__init__(reason)
        self.retry_after = retry_after


class _Answer(NamedTuple):
    status: int
    body: bytes | str
    headers: Mapping[str, str]


_Post = Callable[[bytes], _Answer]


def _database_path(settings: Influxdb, password: str) -> _Post:
    """Post to /write with urllib3: influxdb-client has only /api/v2/write, new in InfluxDB 1.8."""
    query = {"db": settings.database, "rp": settings.retention_policy, "precision": "ns"}
    url = f"{settings.url}/write?{urlencode({k: v for k, v in query.items() if v})}"
    headers = {"Content-Type": "text/plain; charset=utf-8"}
    if settings.username:
        login = f"{settings.username}:{password}"
        headers |= urllib3.make_headers(basic_auth=login.encode().decode("latin-1"))
    if settings.compressed:
        headers["Content-Encoding"] = "gzip"
    pool = urllib3.PoolManager(
        ssl_context=settings.tls(), retries=False, timeout=settings.timeout.total_seconds()
    )

    def post(body: bytes) -> _Answer:
        body = gzip.compress(body, 3) if settings.compressed else body
        answer = pool.request("POST", url, body=body, headers=headers)
        return _Answer(answer.status, answer.data, answer.headers)

    return post


def _bucket_path(settings: Influxdb, token: str) -> _Post:
    from influxdb_client.client.influxdb_client import InfluxDBClient
    from influxdb_client.rest import ApiException
    from influxdb_client.service.write_service import WriteService

    client = InfluxDBClient(
        settings.url,
        token or None,  # type: ignore[arg-type]
        timeout=round(settings.timeout.total_seconds() * 1000),
        enable_gzip=settings.compressed,
        ssl_context=settings.tls(),
        retries=False,
    )

    def post(body: bytes) -> _Answer:
        # WriteApi hides the HTTP status, which is needed to tell a write from a login page's 200.
        try:
            answer: Any = WriteService(client.api_client).post_write_with_http_info(
                settings.org or "-",
                settings.bucket,
                body,
                precision="ns",
                content_type="text/plain; charset=utf-8",
                _preload_content=False,
                _return_http_data_only=True,
            )
        except ApiException as error:
            if not error.status:
                raise urllib3.exceptions.HTTPError from error
            return _Answer(error.status, error.body or "", error.headers or {})
        return _Answer(answer.status, answer.data, answer.headers)

    return post


def _retry_after(headers: Mapping[str, str]) -> float:
    text = headers.get("Retry-After", "0")
    try:
        seconds = (
            int(text) if text.isdigit() else parsedate_to_datetime(text).timestamp() - time.time()
        )
    except ValueError:
        return 0
    return min(max(seconds, 0), _LONGEST_RETRY_AFTER)


def _blames_lines(status: int, answer: str, body: bytes) -> bool:
    """Whether the answer shows that the lines are at fault, by what it says or by quoting one.

    The status alone does not: a proxy answers 400 too, and so does InfluxDB 3 to its own faults.
    """
    if status == 413:
        return b"\n" in body or len(body) > _SURELY_SMALL
    if status not in (400, 422) or answer.lstrip().startswith("<"):
        return False
    series = {line.partition(" ")[0] for line in body.decode().split("\n")}
    return bool(_ABOUT_LINES.search(answer)) or any("," in s and s in answer for s in series)


class Writer:
    def __init__(self, settings: Influxdb) -> None:
        self._settings = settings
        secret = settings.token or settings.password
        self._secret = secret.reveal().strip("\r\n") if secret else ""
        self._post = (_bucket_path if settings.bucket else _database_path)(settings, self._secret)

    def write(
        self, lines: Sequence[str], alive: Callable[[], None] = lambda: None
    ) -> dict[int, str]:
        """Returns InfluxDB's reason for each line it refused, by index; the rest are written.

        Versions differ in whether they keep the rest of a refused batch. Writing a point twice is
        harmless, so the batch is halved until each line at fault is sent alone, or with others that
        are all dropped too. `alive` is called before each request.
        """
        alive()
        refusal = self._try("\n".join(lines).encode()) if lines else None
        if refusal is None:
            return {}
        if len(lines) == 1 or _DROPPED.findall(refusal) == [str(len(lines))]:
            return dict.fromkeys(range(len(lines)), refusal)
        half = len(lines) // 2
        first, second = self.write(lines[:half], alive), self.write(lines[half:], alive)
        return first | {half + index: reason for index, reason in second.items()}

    def _try(self, body: bytes) -> str | None:
        url = self._settings.url
        try:
            status, answer, headers = self._post(body)
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise Unavailable(f"cannot reach InfluxDB at {url}: {explain(error)}") from None
        if status == 204 or (status == 200 and not answer):
            return None
        text = answer.decode(errors="replace") if isinstance(answer, bytes) else answer
        said = self._message(text)
        if _blames_lines(status, text, body):
            return f"{status} {said}"
        raise Unavailable(
            f"InfluxDB at {url} answered {status} ({said}); {self._cure(status, said)}",
            _retry_after(headers),
        )

    def _message(self, text: str) -> str:
        try:
            document = json.loads(text)
            text = str(document.get("message") or document.get("error") or text)
        except (ValueError, AttributeError, RecursionError):
            pass
        if self._secret:
            text = text.replace(self._secret, "***")
        return " ".join(text.split())[:300]

    def _cure(self, status: int, said: str) -> str:
        bucket = self._settings.bucket
        if status in (401, 403):
            return f"check {'token' if bucket else 'username and password'}, and the right to write"
        if status == 404 and bucket:
            return "check bucket and org; for InfluxDB before 1.8, give database in their place"
        if status == 404 or "retention policy not found" in said:
            return f'create the database "{self._settings.database}" and its retention policy'
        if status == 429 or status >= 500:
            return "it is overloaded or starting"
        way = f"check url{' and org' if bucket else ''}, and any proxy on the way"
        return f"it blames no line, so read its log, {way}" if status in (400, 422) else way
