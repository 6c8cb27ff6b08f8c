"""Log-mel features, the shared encoder, the tier heads and the packs that hold them."""
