"""A paho client with the credentials and certificates of the settings."""

import ssl

from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from monitor.core.settings.schema import Mqtt, Tls
from monitor.errors import InputError
from monitor.ingest.mqtt.batching import BatchingClient

V5 = MQTTProtocolVersion.MQTTv5
V311 = MQTTProtocolVersion.MQTTv311


def address(settings: Mqtt) -> str:
    return f"{settings.host}:{settings.port}"


def new_client(settings: Mqtt, protocol: MQTTProtocolVersion, session: str | None) -> BatchingClient:
    """With a `session` name the broker keeps our messages while we are away, and we acknowledge them."""
    client = BatchingClient(
        CallbackAPIVersion.VERSION2,
        client_id=session or "",
        clean_session=None if protocol == V5 else session is None,
        protocol=protocol,
        reconnect_on_failure=False,
        manual_ack=session is not None,
    )
    if settings.username is not None:
        client.username_pw_set(settings.username, settings.password.reveal() if settings.password else None)
    if settings.tls is not None:
        client.tls_set_context(tls_context(settings.tls))
        client.tls_insecure_set(not settings.tls.verify)
    return client


def tls_context(tls: Tls) -> ssl.SSLContext:
    try:
        context = ssl.create_default_context(cafile=tls.ca_file)
    except OSError as error:
        raise InputError(f"mqtt.tls.ca_file: cannot use {tls.ca_file}: {error}") from None
    if tls.cert_file is not None:
        try:
            # An empty password makes an encrypted key an error rather than a prompt.
            context.load_cert_chain(tls.cert_file, tls.key_file, password="")
        except OSError as error:
            files = f"{tls.cert_file} with key {tls.key_file}"
            raise InputError(f"mqtt.tls.cert_file: cannot use {files}: {error}") from None
    if not tls.verify:
        context.check_hostname = False
        context.verify_mode = ssl.CERT_NONE
    return context
