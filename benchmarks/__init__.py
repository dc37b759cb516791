"""The product beside its peers, on loopback. Run `make bench`, on Linux."""
