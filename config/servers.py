"""The tables that name servers: the broker, InfluxDB and the daemon's own status page."""

import re
import ssl
from datetime import timedelta
from typing import Literal, Self
from urllib.parse import urlsplit

from pydantic import StrictBool, field_validator, model_validator

from .fields import ConfigError, Duration, Name, Secret, Section, SitePath

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}


def _check_url(url: str, schemes: tuple[str, ...], example: str, *, path: bool) -> str:
    # A URL with a mistake in it may hold a password, so no message repeats it.
    if "@" in url:
        raise ValueError("holds a login; move it to the keys username and password")
    try:
        parts = urlsplit(url)
        valid = parts.scheme in schemes and parts.hostname and parts.port != 0
        valid = valid and (parts.hostname or "").encode("idna") and not re.search(r"[\s?#]", url)
        valid = valid and (path or not parts.path.strip("/"))
    except ValueError:
        valid = False
    if not valid:
        starts = " or ".join(f"{scheme}://" for scheme in schemes)
        raise ValueError(f'must be {starts} with a host and port, as in "{example}"')
    return url.rstrip("/")


class Server(Section):
    url: str
    username: str | None = None
    password: Secret | None = None
    ca_file: SitePath | None = None
    cert_file: SitePath | None = None
    key_file: SitePath | None = None

    @property
    def encrypted(self) -> bool:
        return urlsplit(self.url).scheme.endswith("s")

    @model_validator(mode="after")
    def _check_login(self) -> Self:
        if self.password and not self.username:
            raise ValueError("password needs a username; add one")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file; add the certificate")
        if (self.ca_file or self.cert_file) and not self.encrypted:
            scheme = urlsplit(self.url).scheme
            raise ValueError(
                f"certificates are set but the url is plain; start it with {scheme}s://"
            )
        return self

    def tls(self) -> ssl.SSLContext | None:
        """A context that verifies the server, or None for a plain connection."""
        if not self.encrypted:
            return None

        def refuse_passphrase() -> str:
            raise ConfigError("key_file has a passphrase; remove it with `openssl pkey`")

        try:
            context = ssl.create_default_context(cafile=self.ca_file)
        except OSError as error:
            raise ConfigError(f"ca_file {self.ca_file}: {_pem_fault(error)}") from None
        try:
            if self.cert_file:
                context.load_cert_chain(self.cert_file, self.key_file, refuse_passphrase)
        except OSError as error:
            raise ConfigError(
                f"cert_file {self.cert_file} with key_file {self.key_file}: {_pem_fault(error)}"
            ) from None
        return context


def _pem_fault(error: OSError) -> str:
    if not isinstance(error, ssl.SSLError):
        return f"{error.strerror}; check the path and its permissions"
    if error.reason == "KEY_VALUES_MISMATCH":
        return "the key does not belong to the certificate; give the pair that was issued together"
    return "not in PEM form; give a text file that starts with -----BEGIN"


class Mqtt(Server):
    client_id: str | None = None
    protocol: Literal["auto", "5", "3.1.1"] = "auto"
    max_future: Duration = timedelta(minutes=10)

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        return _check_url(url, tuple(_MQTT_PORTS), "mqtt://127.0.0.1:1883", path=False)

    @field_validator("protocol", mode="before")
    @classmethod
    def _protocol(cls, protocol: object) -> object:
        return "5" if protocol in (5, "5.0") else protocol

    @property
    def address(self) -> tuple[str, int]:
        parts = urlsplit(self.url)
        return parts.hostname or "", parts.port or _MQTT_PORTS[parts.scheme]


class Influxdb(Server):
    database: str | None = None
    retention_policy: str | None = None
    bucket: str | None = None
    org: str | None = None
    token: Secret | None = None
    gzip: StrictBool | None = None
    timeout: Duration = timedelta(seconds=30)

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        return _check_url(url, ("http", "https"), "http://127.0.0.1:8086", path=True)

    @model_validator(mode="after")
    def _check_path(self) -> Self:
        if bool(self.database) == bool(self.bucket):
            raise ValueError("give either database (InfluxDB 1) or bucket (InfluxDB 2 and 3)")
        own, other, foreign = (
            ("database", "bucket", ("org", "token"))
            if self.database
            else ("bucket", "database", ("username", "retention_policy"))
        )
        for key in foreign:
            if getattr(self, key):
                raise ValueError(f"{key} goes with {other}, not with {own}; remove one of them")
        return self

    @property
    def compressed(self) -> bool:
        nearby = urlsplit(self.url).hostname in ("127.0.0.1", "::1", "localhost")
        return not nearby if self.gzip is None else self.gzip


class User(Section):
    name: Name
    password: Secret


class Status(Section):
    listen: str = "127.0.0.1:8750"
    url: str | None = None
    users: tuple[User, ...] = ()

    @field_validator("users")
    @classmethod
    def _users(cls, users: tuple[User, ...]) -> tuple[User, ...]:
        names = [user.name for user in users]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f'two users are named "{name}"; rename one')
            if ":" in name:
                raise ValueError(f'a login cannot carry the colon in "{name}"; remove it')
        return users

    @field_validator("url")
    @classmethod
    def _url(cls, url: str) -> str:
        if "@" in url:
            raise ValueError("holds a login, which every notification would show; remove it")
        return _check_url(url, ("http", "https"), "https://gateway.example.org/", path=True) + "/"

    @field_validator("listen", mode="before")
    @classmethod
    def _listen(cls, listen: object) -> str:
        match = re.fullmatch(r"(?:(\[[0-9a-fA-F:.]+\]|[\w.-]*):)?([0-9]{1,5})", str(listen))
        if not match or int(match[2]) > 65535:
            raise ValueError(f'"{listen}" is not an address; write "127.0.0.1:8750"')
        return f"{match[1] or '127.0.0.1'}:{match[2]}"

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)
