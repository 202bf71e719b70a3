"""Knows a message that the broker sends again because it missed our acknowledgement.

A reading with no time has nothing else to tell it from the next one. A redelivery has the DUP flag, and
the id and content that it had before.

MQTT leaves three cases undecidable: the sensor itself sends again, a broker restored from an older save
delivers again with no DUP flag, or one that lost the session reuses a packet id for the same content.
"""

import zlib
from array import array
from collections.abc import Iterable

_IDS = 2**16
_END_BYTES = 256  # of a long payload, which are enough to tell it from another with its id


class Receipts:
    def __init__(self, saved: bytes | None) -> None:
        self._checksums = array("I", zlib.decompress(saved) if saved else bytes(4 * _IDS))

    def is_known(self, receipt: int) -> bool:
        return self._checksums[receipt % _IDS] == receipt // _IDS

    def keep(self, receipts: Iterable[int]) -> None:
        checksums = self._checksums
        for receipt in receipts:
            checksum, mid = divmod(receipt, _IDS)
            checksums[mid] = checksum
            checksums[mid ^ _IDS // 2] = 0  # ids come round again, so the oldest half is forgotten

    def saved(self) -> bytes:
        return zlib.compress(self._checksums.tobytes(), 1)


def receipt_for(mid: int, topic: str, payload: bytes) -> int:
    if len(payload) > 2 * _END_BYTES:
        payload = payload[:_END_BYTES] + payload[-_END_BYTES:]
    return (zlib.crc32(payload, zlib.crc32(topic.encode())) or 1) * _IDS + mid
