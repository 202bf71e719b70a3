"""The container's health check. It works with or without `http.tls`."""

import ssl
import sys
from contextlib import suppress
from http.client import HTTPConnection, HTTPException, HTTPSConnection

port = int(sys.argv[1]) if sys.argv[1:] else 8080
# The certificate names the box, not the loopback address.
any_certificate = ssl.create_default_context()
any_certificate.check_hostname, any_certificate.verify_mode = False, ssl.CERT_NONE

for connection in (
    HTTPConnection("127.0.0.1", port),
    HTTPSConnection("127.0.0.1", port, context=any_certificate),
):
    with suppress(OSError, HTTPException):
        connection.request("GET", "/healthz")
        sys.exit(connection.getresponse().status != 200)
sys.exit(1)
