"""DVB-S2 forward error correction (ETSI EN 302 307-1 V1.4.1, clauses 5.1.6 to 5.4)."""

from spotbeam.dvb.fec.baseband import BasebandHeader
from spotbeam.dvb.fec.codec import Codec, all_codecs

__all__ = ["BasebandHeader", "Codec", "all_codecs"]
