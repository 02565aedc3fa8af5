"""The station file's tables for the plant link, the records, the trial and tuning."""

import os
import re
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, model_validator

from station_model.errors import InputError
from station_model.fields import (
    Duration,
    FilePath,
    FilePaths,
    Fraction,
    Table,
    Text,
    between,
    one_of,
    quantity,
)
from station_model.text import read_secret

POLICIES = ("Basic256Sha256", "Aes128Sha256RsaOaep", "Aes256Sha256RsaPss")
_SETTLE = 420.0  # s: the longest ramp to zero, and two minutes for the loops to follow


def _address(text: Any, example: str, *schemes: str) -> str:
    # An address may hold a secret, so no message repeats it.
    text = text.strip() if isinstance(text, str) else ""
    if re.search(r"//[^/]*@|(?i:[?&](p|password|token)=)", text):
        raise ValueError("must not hold a user, password or token; they have keys of their own")
    try:
        parts = urlsplit(text)
        sound = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        sound = False
    if not sound or re.search(r"\s", parts.netloc):
        raise ValueError(f'must be an address such as "{example}"')
    return text


def _endpoints(value: Any) -> str | tuple[str, ...]:
    """One address, or those of a redundant set of servers."""
    listed = value if isinstance(value, list | tuple) and value else [value]
    addresses = tuple(_address(text, "opc.tcp://host:4840", "opc.tcp") for text in listed)
    if len(set(addresses)) < len(addresses):
        raise ValueError("names one server twice; give each server of the pair its own address")
    return addresses if len(addresses) > 1 else addresses[0]


def _url(text: str) -> str:
    return _address(text, "http://127.0.0.1:8086", "http", "https")


def _variable(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z_][A-Za-z0-9_]{0,63}", name):
        raise ValueError("must be the name of an environment variable, not the secret itself")
    return name


Variable = Annotated[str, AfterValidator(_variable)]


def _secret(key: str, variable: str | None, file: Path | None) -> str | None:
    if variable:
        if not os.environ.get(variable):
            raise InputError(
                f"{key}_env: the environment variable {variable} is not set; set it to the secret"
            )
        return os.environ[variable]
    if file is None:
        return None
    try:
        text = read_secret(file)
    except InputError as error:
        raise InputError(f"{key}_file: {error}") from None
    if not text:
        raise InputError(f"{key}_file: {file} is empty; put the secret in it")
    return text


def _refuse(problems: dict[str, Any]) -> None:
    if found := [message for message, present in problems.items() if present]:
        raise ValueError("\n".join(found))


class Plant(Table):
    endpoint: Annotated[str | tuple[str, ...], BeforeValidator(_endpoints)]
    """`"opc.tcp://host:port"`, or a list of two for a redundant pair."""
    namespace: Text
    """The URI of the nodes' namespace."""
    security: Annotated[str, one_of("none", *POLICIES)]
    """`"none"`, `"Basic256Sha256"`, `"Aes128Sha256RsaOaep"` or `"Aes256Sha256RsaPss"`."""
    mode: Annotated[str, one_of("Sign", "SignAndEncrypt")] = "SignAndEncrypt"
    """`"Sign"` or `"SignAndEncrypt"`."""
    certificate: FilePath | None = None
    """loadshare's own, which a security policy needs."""
    private_key: FilePath | None = None
    """Its key."""
    private_key_password_env: Variable | None = None
    """The environment variable that holds the key's password."""
    server_certificate: FilePaths | None = None
    """The server's own, or a list in the order of `endpoint`. A policy needs this or `trusted`."""
    trusted: FilePath | None = None
    """A folder of trusted certificates."""
    application_uri: Text | None = None
    """By default the certificate's."""
    user: Text | None = None
    """By default, anonymous."""
    password_env: Variable | None = None
    """The environment variable that holds the user's password."""
    password_file: FilePath | None = None
    """Or the file that holds it."""
    allow_clear_password: StrictBool = False
    """`true` lets the password go unencrypted, as through a tunnel. Otherwise it is never sent so."""
    user_certificate: FilePath | None = None
    """In place of a user and a password."""
    user_private_key: FilePath | None = None
    """Its key."""
    poll: Duration = 1.0
    """Wall time between readings. Default: `"1 s"`."""
    watchdog: Duration = 10.0
    """How long the plant's gate waits for a heartbeat before it drops the biases. Default: `"10 s"`."""
    timeout: Duration | None = None
    """For one request. Each step of logging in gets twice that. By default a third of `watchdog`, at most 4
    s, and for a lone server at least 2 s."""
    session_timeout: Duration | None = None
    """By default half of `watchdog`, from 1.5 times `timeout` up to 20 s. It is short because a lost session
    holds one of the server's few places."""
    channel_lifetime: Duration | None = None
    """Of the secure channel's keys; an hour by default. They are renewed at 60 % of what the server
    grants."""

    @property
    def endpoints(self) -> tuple[str, ...]:
        return (self.endpoint,) if isinstance(self.endpoint, str) else self.endpoint

    def password(self) -> str | None:
        return _secret("[plant] password", self.password_env, self.password_file)

    def private_key_password(self) -> str | None:
        return _secret("[plant] private_key_password", self.private_key_password_env, None)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        secure, password = self.security != "none", self.password_env or self.password_file
        idle = self.model_fields_set & {"mode", "certificate", "private_key", "server_certificate", "trusted"}
        _refuse(
            {
                f'{", ".join(sorted(idle))} has no effect with security = "none"; name a policy': (
                    idle and not secure
                ),
                "a security policy needs certificate and private_key; `loadshare certificate` makes them": (
                    secure and not (self.certificate and self.private_key)
                ),
                "a security policy needs server_certificate (a file) or trusted (a folder)": (
                    secure and not (self.server_certificate or self.trusted)
                ),
                "give server_certificate or trusted, not both": self.server_certificate and self.trusted,
                "a list as server_certificate needs one file for each endpoint, in the same order": (
                    isinstance(self.server_certificate, tuple)
                    and len(self.server_certificate) != len(self.endpoints)
                ),
                "give password_env or password_file, not both": self.password_env and self.password_file,
                "user needs password_env or password_file": self.user and not password,
                "a password needs a user": password and not self.user,
                "give user or user_certificate, not both": self.user and self.user_certificate,
                "user_certificate and user_private_key go together": (
                    bool(self.user_certificate) != bool(self.user_private_key)
                ),
                f"the watchdog ({self.watchdog:g} s) would run out between polls ({self.poll:g} s); "
                "make poll several times shorter than watchdog": self.poll >= self.watchdog,
            }
        )
        return self


class InfluxDB(Table):
    url: Annotated[Text, AfterValidator(_url)]
    """Where to copy the records."""
    org: Text
    """The organization."""
    bucket: Text
    """The bucket."""
    token_env: Variable | None = None
    """The environment variable that holds the token."""
    token_file: FilePath | None = None
    """Or the file that holds it."""
    ca_certificate: FilePath | None = None
    """For https with a private authority."""

    def token(self) -> str | None:
        return _secret("[influxdb] token", self.token_env, self.token_file)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _refuse({"give token_env or token_file, not both": self.token_env and self.token_file})
        return self


class Records(Table):
    retention: Duration = 90 * 86400.0
    """How long samples are kept. The account, events, decisions, coarse trends and trials' evidence stay.
    Default: `"90 d"`."""
    max_size: Annotated[float, quantity("size")] | None = None
    """A bound on the database, such as `"2 GB"`. It takes the oldest samples first, and then, with a
    warning, the rest."""


class TrialSettings(Table):
    block: Annotated[float, between("1 min", "7 d", "time")] = 1200.0
    """The length of a block. Default: `"20 min"`."""
    settle: Duration | None = None
    """The start of each block, which does not count. By default 7 minutes, or half a block if that is
    less."""
    pair_every: Duration | None = None
    """One pair of blocks falls at a random time in each such period, and the biases are on for the rest. By
    default two blocks."""

    @property
    def settling(self) -> float:
        """The start of each block, which does not count."""
        return self.settle or min(_SETTLE, self.block / 2)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        _refuse(
            {
                f"settle leaves too little of a block of {self.block / 60:g} min to count; "
                "make it at most 90 % of block": self.settling > 0.9 * self.block,
                f"pair_every must hold two blocks; make it {self.block / 30:g} min or more": (
                    self.pair_every and self.pair_every < 2 * self.block
                ),
            }
        )
        return self


class Tuning(Table):
    """Overrides of what is otherwise derived from the maps and the measurements."""

    window: Duration | None = None
    """How long the plant must be steady for one measurement, such as `"2 min"`."""
    probe_size: Annotated[Fraction, Field(gt=0)] | None = None
    """A share of a unit's load, such as `"3 %"`."""
    filter_gain: Annotated[Fraction, Field(gt=0)] | None = None
    """The share of each step that is taken, such as `0.5`."""
    horizon: Duration | None = None
    """The time in which a probe must pay back, such as `"4 h"`."""
    drift_limit: Annotated[float, quantity("fraction_rate")] | None = None
    """The fastest drift that counts as steady, such as `"0.2 %/min"`."""
    demand_step: Annotated[Fraction, Field(gt=0)] | None = None
    """The largest change of demand for which a reserve is kept, such as `"10 %"`."""
    demand_rate: Annotated[float, quantity("fraction_rate")] | None = None
    """The fastest such change, such as `"2 %/min"`."""
    upset_limit: Annotated[Fraction, Field(gt=0)] | None = None
    """How far delivery may stray from demand during a move, such as `"0.3 %"`."""
