"""Which server to ask, and with what keys.

Given no keys, the client would ask the cloud's metadata address for some. So none is built without
keys, unless the user has turned that on.
"""

import os
import time
from collections.abc import Mapping
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from lattiq.errors import LattiqError

ROLE, TIMEOUT, PATIENCE = "LATTIQ_S3_ROLE", "LATTIQ_S3_TIMEOUT", "LATTIQ_S3_PATIENCE"

_ANONYMOUS, _ENDPOINT, _REGION = "AWS_SKIP_SIGNATURE", "AWS_ENDPOINT_URL", "AWS_REGION"
_KEYS = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_IDENTITY = (*_KEYS, ROLE, _ANONYMOUS)
_DEFAULT_SECONDS = {TIMEOUT: 30.0, PATIENCE: 120.0}
# With all of one of these, a role comes from an address that the environment names.
_NAMED_ROLES = (
    ("AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"),
    ("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",),
    ("AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"),
)
# Other tools renew the keys in a profile.
_PROFILE_SECONDS = 300


def settings() -> dict[str, str]:
    """Return the environment's settings, completed from the profile, as variables."""
    variables = {name: value for name, value in os.environ.items() if value}
    profile = _profile(variables)
    found = _identity_in(variables) or _identity_in(profile)
    choices = {
        _ENDPOINT: (f"{_ENDPOINT}_S3", _ENDPOINT, "AWS_ENDPOINT"),
        _REGION: (_REGION, "AWS_DEFAULT_REGION"),
        TIMEOUT: (TIMEOUT,),
        PATIENCE: (PATIENCE,),
    }
    for name, spellings in choices.items():
        values = [
            source[each] for source in (variables, profile) for each in spellings if each in source
        ]
        found |= {name: values[0]} if values else {}
    return found


def settings_for_nodes() -> dict[str, str]:
    """A job that has not touched a bucket sends nothing."""
    return settings() if _client.cache_info().currsize else {}


def adopt(drivers: Mapping[str, str]) -> None:
    """Take on those of the driver's settings that this node lacks. Keys are never mixed."""
    own = settings() if drivers else {}
    kept = own.keys() | (_IDENTITY if _identity_in(own) else ())
    os.environ.update({name: value for name, value in drivers.items() if name not in kept})


def seconds(name: str) -> float:
    try:
        return max(float(os.environ.get(name) or _DEFAULT_SECONDS[name]), 0.01)
    except ValueError:
        raise LattiqError(f"{name} must be a number of seconds") from None


def client(bucket: str) -> Any:
    names = sorted(name for name in os.environ if name.startswith(("AWS_", "LATTIQ_S3_")))
    variables = tuple((name, os.environ[name]) for name in names)
    return _client(bucket, variables, time.monotonic() // _PROFILE_SECONDS)


def configuration(bucket: str) -> dict[str, Any]:
    """Return the client's settings, or refuse."""
    found = settings()
    if not _identity_in(found):
        raise LattiqError(
            f"no keys for s3://{bucket}: set {_KEYS[0]} and {_KEYS[1]}, or AWS_PROFILE, or "
            f"{ROLE}=1 to ask for this machine's role, or {_ANONYMOUS}=true for a public bucket"
        )
    is_named = any(all(map(os.environ.get, names)) for names in _NAMED_ROLES)
    if ROLE in found and not is_named and _is_on(os.environ.get("AWS_EC2_METADATA_DISABLED")):
        raise LattiqError(f"{ROLE} asks for this machine's role: unset AWS_EC2_METADATA_DISABLED")
    config: dict[str, Any] = {name.lower(): found[name] for name in _KEYS if name in found}
    config |= {"region": found.get(_REGION, "us-east-1"), "skip_signature": _ANONYMOUS in found}
    if endpoint := found.get(_ENDPOINT):
        if not endpoint.startswith(("http://", "https://")):
            raise LattiqError(f"the S3 endpoint {endpoint!r} must begin with https:// or http://")
        config["aws_endpoint_url_s3"] = endpoint.rstrip("/")
    # Not every server that speaks S3 has the request that deletes many objects.
    return config | {"disable_bulk_delete": True}


@lru_cache(maxsize=16)
def _client(bucket: str, *_: object) -> Any:
    try:
        from obstore.exceptions import BaseError
        from obstore.store import S3Store
    except ImportError:
        raise LattiqError(f"s3://{bucket} needs obstore: install lattiq's `s3` extra") from None
    config: Any = configuration(bucket)
    is_plain = config.get("aws_endpoint_url_s3", "").startswith("http:")
    options: Any = {"allow_http": is_plain, "timeout": timedelta(seconds=seconds(TIMEOUT))}
    if (bundle := os.environ.get("AWS_CA_BUNDLE")) and not is_plain:
        options["root_certificate"] = Path(bundle).read_bytes()
    # These repeat one part of a large upload. The longer waits are in `requests`.
    retries: Any = {"max_retries": 2, "retry_timeout": timedelta(seconds=seconds(PATIENCE))}
    try:
        return S3Store(bucket, config=config, client_options=options, retry_config=retries)
    except (BaseError, ValueError) as error:
        raise LattiqError(f"s3://{bucket}: {str(error).splitlines()[0]}") from None


def _identity_in(variables: Mapping[str, str]) -> dict[str, str]:
    if _is_on(variables.get(_ANONYMOUS)):
        return {_ANONYMOUS: "true"}
    if all(map(variables.get, _KEYS[:2])):
        return {name: variables[name] for name in _KEYS if variables.get(name)}
    return {ROLE: "1"} if _is_on(variables.get(ROLE)) else {}


def _is_on(value: str | None) -> bool:
    return (value or "").lower() in ("1", "true", "yes", "on")


def _profile(variables: Mapping[str, str]) -> dict[str, str]:
    """Read the files of the AWS command line, and name what they hold as its variables do."""
    import configparser

    name = variables.get("AWS_PROFILE", "default")
    found = dict[str, str]()
    files = (
        (variables.get("AWS_CONFIG_FILE", "~/.aws/config"), (name, f"profile {name}")),
        (variables.get("AWS_SHARED_CREDENTIALS_FILE", "~/.aws/credentials"), (name,)),
    )
    for path, sections in files:
        parser = configparser.RawConfigParser(strict=False)
        try:
            parser.read(os.path.expanduser(path), "utf-8-sig")  # noqa: PTH111 - there may be no home
        except (configparser.Error, UnicodeError):
            # Its message would quote a line, which may hold a key.
            raise LattiqError(f"{path} is not a readable AWS profile") from None
        for section in filter(parser.has_section, sections):
            for key, value in parser.items(section):
                found[f"AWS_{key.upper().removeprefix('AWS_')}"] = value
    return found
