"""The HTTP client for every address in the config."""

import ssl
from functools import cache
from pathlib import Path

import httpx

from coupling_fsm.notify.transport import tls_failure

FAILURES = (httpx.HTTPError, httpx.InvalidURL, TimeoutError)


def new_client(ca_file: Path | None, timeout: httpx.Timeout | float | None) -> httpx.AsyncClient:
    """It follows no redirect and uses no proxy, so a request goes only where the config says."""
    return httpx.AsyncClient(timeout=timeout, verify=_tls_context(ca_file), trust_env=False)


def cause_of(error: Exception) -> str:
    """Never the error's own text, which may hold the address and a key in it."""
    return tls_failure(error) or type(error).__name__


@cache  # It is slow to build.
def _tls_context(ca_file: Path | None) -> ssl.SSLContext:
    return ssl.create_default_context(cafile=ca_file) if ca_file else httpx.create_ssl_context()
