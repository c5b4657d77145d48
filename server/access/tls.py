"""The certificate of an https server: from given files, or self-signed."""

import asyncio
import hashlib
import ipaddress
import logging
import ssl
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NoReturn

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

from ...player.errors import reason
from ...player.files import cache_folder, replacing
from ..errors import ListenError

# Apple's systems refuse a certificate that lasts longer than 825 days.
_LIFE, _LEAST_LEFT = timedelta(days=800), timedelta(days=400)
_CHECK_SECONDS = 60.0
_log = logging.getLogger(__name__)


class Certificate:
    """PEM files; without a `key`, the first holds that too. Raises `ListenError`."""

    def __init__(self, chain: Path, key: Path | None) -> None:
        self._chain, self._key = chain, key
        self.context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        self._loaded = self._contents()
        self._load(self.context)
        self.names: list[str] = []
        with suppress(ValueError, x509.ExtensionNotFound):
            extensions = x509.load_pem_x509_certificate(self._loaded[0]).extensions
            self.names = extensions.get_extension_for_class(x509.SubjectAlternativeName).value.get_values_for_type(
                x509.DNSName
            )

    def _contents(self) -> list[bytes]:
        try:
            return [path.read_bytes() for path in (self._chain, self._key) if path]
        except OSError as error:
            raise ListenError(
                f"Cannot read {error.filename}: {reason(error)}. Check its name and permissions."
            ) from None

    def _load(self, context: ssl.SSLContext) -> None:
        def locked() -> NoReturn:
            raise ListenError(
                f"The key in {self._key or self._chain} has a password. Save it without: openssl pkey -in KEY -out NEW"
            )

        try:
            context.load_cert_chain(self._chain, self._key, locked)
        except OSError as error:
            mismatch = "MISMATCH" in str(error) or "NO_CERTIFICATE_ASSIGNED" in str(error)
            fault = "The key is not that of" if mismatch else "No certificate and key can be read for"
            raise ListenError(
                f"{fault} {self._chain}. Give --tls-cert and --tls-key as a pair of PEM files, "
                "or --tls alone for a self-signed certificate."
            ) from None

    async def follow(self) -> None:
        """Reload the files whenever they are renewed, until cancelled."""
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            with suppress(ListenError):  # The files may be half renewed. Keep using the old certificate.
                if (contents := await asyncio.to_thread(self._contents)) != self._loaded:
                    self._load(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
                    self._load(self.context)
                    self._loaded = contents
                    _log.info("The renewed certificate in %s is now in use.", self._chain)


def self_signed(hosts: list[str]) -> Certificate:
    """One for these names and addresses. It is kept, so that a phone has to accept it only once."""
    hosts = sorted({host for host in hosts if host.isascii()})
    path = cache_folder() / f"tls-{hashlib.sha256(' '.join(hosts).encode()).hexdigest()[:12]}.pem"
    with suppress(OSError, ValueError, ListenError):
        if x509.load_pem_x509_certificate(path.read_bytes()).not_valid_after_utc > datetime.now(UTC) + _LEAST_LEFT:
            return Certificate(path, None)
    with replacing(path) as draft:
        draft.chmod(0o600)
        draft.write_bytes(_new_pem(hosts))
    return Certificate(path, None)


def _new_pem(hosts: list[str]) -> bytes:
    def named(host: str) -> x509.GeneralName:
        try:
            return x509.IPAddress(ipaddress.ip_address(host))
        except ValueError:
            return x509.DNSName(host)

    key, start = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC) - timedelta(days=1)
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "neverloop")])
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number(), start, start + _LIFE)
        .add_extension(x509.SubjectAlternativeName(map(named, hosts)), critical=False)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH]), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem) + secret
