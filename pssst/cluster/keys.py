"""The TLS keys that each run makes for its own cluster."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from distributed import Security

Keys = tuple[str, str]
"""A certificate and its private key."""


def make_keys() -> Keys:
    """Dask's own temporary keys are slower to make, and a node whose clock is behind rejects them."""
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "pssst")])
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=now - timedelta(days=1),
        not_valid_after=now + timedelta(days=365),
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    private = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return certificate.public_bytes(pem).decode(), private.decode()


def write_keys(keys: Keys, folder: Path) -> Keys:
    """The paths of the keys, in files that the compute nodes can read and other users cannot."""
    folder.chmod(0o700)
    paths = folder / "cert.pem", folder / "key.pem"
    for path, text in zip(paths, keys, strict=True):
        path.touch(0o600)
        path.write_text(text)
    return str(paths[0]), str(paths[1])


def security(keys: Keys | None) -> "Security":
    from distributed import Security

    if keys is None:
        return Security(require_encryption=False)
    by_role = {
        f"tls_{role}_{name}": value
        for role in ("scheduler", "worker", "client")
        for name, value in zip(("cert", "key"), keys, strict=True)
    }
    return Security(require_encryption=True, tls_ca_file=keys[0], **by_role)
