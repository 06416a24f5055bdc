"""A certificate authority for tests, whose certificates are good for loopback."""

from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


class Authority:
    """`ca` is the path of its own certificate. `valid` is two times, by default a day either side of now."""

    def __init__(self, folder, name="authority", valid=None):
        self._folder = Path(folder)
        self._folder.mkdir(parents=True, exist_ok=True)
        self._name = _named(name)
        self._key = ec.generate_private_key(ec.SECP256R1())
        usage = x509.KeyUsage(True, False, False, False, False, True, True, False, False)
        self.ca = self._sign(
            name, self._key, x509.BasicConstraints(ca=True, path_length=0), usage, valid=valid
        )

    def issue(self, name, *addresses, valid=None, key=None):
        """The paths of a certificate and its key. It is also good for these IP addresses."""
        key = key or ec.generate_private_key(ec.SECP256R1())
        key_path = self._folder / f"{name}.key"
        key_path.write_bytes(key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption()))
        hosts = [x509.DNSName("localhost"), x509.DNSName(name)]
        hosts += [x509.IPAddress(ip_address(address)) for address in ("127.0.0.1", *addresses)]
        return self._sign(name, key, x509.SubjectAlternativeName(hosts), valid=valid), key_path

    def _sign(self, name, key, *extensions, valid):
        now, day = datetime.now(UTC), timedelta(1)
        builder = x509.CertificateBuilder(
            self._name,
            _named(name),
            key.public_key(),
            x509.random_serial_number(),
            *(valid or (now - day, now + day)),
        )
        own = x509.SubjectKeyIdentifier.from_public_key(key.public_key())
        issuers = x509.AuthorityKeyIdentifier.from_issuer_public_key(self._key.public_key())
        for extension in (*extensions, own, issuers):
            builder = builder.add_extension(extension, critical=isinstance(extension, x509.BasicConstraints))
        path = self._folder / f"{name}.pem"
        path.write_bytes(builder.sign(self._key, hashes.SHA256()).public_bytes(Encoding.PEM))
        return path


def _named(name):
    return x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
