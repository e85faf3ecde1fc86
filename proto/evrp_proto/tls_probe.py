"""Finds out whether TLS is why a channel does not connect.

gRPC says only UNAVAILABLE, so this module tries a handshake of its own.
"""

import socket
import ssl

from evrp_proto.channel import addresses_in, split_address

CONNECT_S = 2.0
HANDSHAKE_S = 10.0  # The system accepts a connection at once, but a busy server answers late.
_OUT_OF_DATE = (9, 10)  # OpenSSL's X509_V_ERR_CERT_NOT_YET_VALID and _CERT_HAS_EXPIRED
_OTHER_NAME = (62, 64)  # X509_V_ERR_HOSTNAME_MISMATCH and _IP_ADDRESS_MISMATCH


def tls_trouble(address: str, ca: bytes | None) -> str | None:
    """Try a handshake, and return a sentence for the user if the two ends disagree about TLS.

    It blocks, and sends no token. Of several addresses, it gives the first that has such trouble.
    """
    return next(filter(None, (_trouble_at(one, ca) for one in addresses_in(address))), None)


def _trouble_at(address: str, ca: bytes | None) -> str | None:
    host, port = split_address(address)
    host = host.strip("[]")
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.set_alpn_protocols(["h2"])
    try:
        if ca:
            context.load_verify_locations(cadata=ca.decode("ascii", errors="ignore"))
    except ssl.SSLError:
        return "the file given as --ca is damaged. Copy the centre's ca.pem again."
    try:
        with socket.create_connection((host, port), CONNECT_S) as plain:
            plain.settimeout(HANDSHAKE_S)
            context.wrap_socket(plain, server_hostname=host).close()
    except ssl.SSLCertVerificationError as error:
        if not ca:
            return f"{address} uses TLS. Give its ca.pem with --ca, and a token with --token-file."
        return _certificate_problem(address, host, error.verify_code)
    except ssl.SSLError as error:
        if ca and error.reason in ("WRONG_VERSION_NUMBER", "RECORD_LAYER_FAILURE"):
            return (
                f"{address} does not use TLS. Start evrpd with --access, "
                "or leave out --ca and --token-file."
            )
    except (OSError, UnicodeError):
        pass  # Nothing answers, so TLS is not the cause.
    return None


def _certificate_problem(address: str, host: str, code: int) -> str:
    if code in _OTHER_NAME:
        return (
            f"the certificate of {address} is not for the name {host}. Use one of its names in "
            "--server, or add this one at the centre with evrp access renew --host."
        )
    if code in _OUT_OF_DATE:
        return (
            f"the certificate of {address} has expired, or is not valid yet. Check this "
            "machine's clock, or run evrp access renew at the centre."
        )
    return f"the certificate of {address} is not signed by the CA in --ca. Give its own ca.pem."
