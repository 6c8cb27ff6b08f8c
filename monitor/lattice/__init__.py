"""The lattice record, the decoder that makes it and its OpenFst form."""
