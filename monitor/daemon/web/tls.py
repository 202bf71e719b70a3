"""The daemon's certificate, for the server and for the commands on the same box."""

import re
import ssl

from monitor.core.settings.schema import Certificate
from monitor.errors import InputError

_FIRST_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


def server_context(tls: Certificate) -> ssl.SSLContext:
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        # An empty password makes an encrypted key an error rather than a prompt.
        context.load_cert_chain(tls.cert_file, tls.key_file, password="")
    except OSError as error:
        key = tls.key_file or "in the same file"
        raise InputError(f"http.tls: cannot use {tls.cert_file} with the key {key}: {error}") from None
    return context


def pinned_context(tls: Certificate) -> ssl.SSLContext:
    """Trusts that one certificate, under any name: it is seldom made out to 127.0.0.1."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.check_hostname = False
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        found = _FIRST_CERTIFICATE.search(tls.cert_file.read_text("ascii", errors="ignore"))
        context.load_verify_locations(cadata=found[0] if found else "none")
    except OSError as error:
        raise InputError(f"http.tls.cert_file: cannot use {tls.cert_file}: {error}") from None
    return context
