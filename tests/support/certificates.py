import subprocess


def make_certificates(folder):
    """ca.pem, and a server.pem and client.pem signed by it, each with its .key."""

    def make(name, *more):
        files = ["-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"]
        key = ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes", "-days", "2"]
        subprocess.run(
            ["openssl", "req", "-x509", "-subj", f"/CN={name}", *key, *files, *more],
            check=True,
            capture_output=True,
        )

    make("ca", "-addext", "keyUsage=keyCertSign")
    signed = [
        "-CA",
        folder / "ca.pem",
        "-CAkey",
        folder / "ca.key",
        "-addext",
        "basicConstraints=CA:FALSE",
    ]
    make("server", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("client", *signed)
