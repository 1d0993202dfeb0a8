"""Lower bounds on the global minimum."""

from spherepam.certification._certify import Certificate, certify

__all__ = ["Certificate", "certify"]
