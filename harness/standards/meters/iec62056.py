"""The messages of an IEC 62056-21 readout."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from gridproof.standards.meters import obis
from gridproof.standards.meters.checksums import block_check, without_parity
from gridproof.standards.meters.frames import Frame, stray
from gridproof.standards.meters.requirements import IEC

STX, ETX, ACK = b"\x02", b"\x03", b"\x06"
SPEEDS = dict(zip("0123456", (300, 600, 1200, 2400, 4800, 9600, 19_200), strict=True))
_OF_MODE_B = dict(zip("ABCDEF", list(SPEEDS.values())[1:], strict=True))
MOST_REACTION, LONGEST = 1.5, 262_144
IDENTIFICATION = re.compile(rb"/([A-Za-z]{3}[ -~][ -.0-~]{0,64})\r\n")
BLOCK = re.compile(rb"\x02([^\x02\x03]*)\x03(.)", re.DOTALL)
_PIECE = re.compile(
    rb"(?P<request>/\?[ -~]{0,32}!\r\n)|(?P<name>/[A-Za-z]{3}[ -~]{1,65}\r\n)|(?P<ack>\x06\d{3}\r\n)"
    rb"|(?P<block>\x02[^\x02\x03]*\x03.)|(?P<command>\x01[^\x01\x03]*\x03.)",
    re.DOTALL,
)


@dataclass(frozen=True)
class Identification:
    text: str
    """Without the / and the line end."""

    @property
    def mode(self) -> str:
        return "C" if self.text[3] in SPEEDS else "B" if self.text[3] in _OF_MODE_B else "A"

    @property
    def speed(self) -> int:
        return (SPEEDS | _OF_MODE_B).get(self.text[3], 300)

    @property
    def least_reaction(self) -> float:
        return 0.02 if self.text[2].islower() else 0.2


def request(address: str = "") -> bytes:
    return f"/?{address}!\r\n".encode()


def acknowledgement(speed: str) -> bytes:
    """For a readout. gridproof never asks for the programming mode."""
    return ACK + f"0{speed}0\r\n".encode()


def block(lines: Sequence[str]) -> bytes:
    body = "".join(f"{each}\r\n" for each in (*lines, "!")).encode() + ETX
    return STX + body + bytes([block_check(body)])


def judged(data: bytes, identification: str = "") -> Frame:
    """Of a block, from STX to its check."""
    frame, text = Frame("data block"), data[1:-2].decode("latin-1")
    sets = obis.data_sets(text)
    for address, values in sets:
        frame.add(address, "".join(f"({each})" for each in values), obis.described(address, values))
    frame.check_sum(IEC["checksum"], "BCC", data[-1:], bytes([block_check(data[1:-1])]))
    frame.reading = None if frame.findings else obis.reading_of(sets, identification)
    if not text.endswith("!\r\n"):
        frame.wrong(IEC["block"], "does not end in !, CR and LF")
    for each in obis.unparsed(text.rstrip().removesuffix("!"), needs_address=False)[:3]:
        frame.wrong(IEC["data_sets"], f"{each[:40]!r} is no data set")
    return frame


def explain(data: bytes) -> Iterator[Frame]:
    data, at, name = without_parity(data), 0, ""
    for piece in _PIECE.finditer(data):
        yield from [stray(data[at : piece.start()], IEC["block"] if STX in data[at : piece.start()] else None)] * (
            piece.start() > at
        )
        at, text = piece.end(), piece[0].decode("latin-1").rstrip("\r\n")
        if piece["block"]:
            frame = judged(piece[0], name)
        elif piece["name"]:
            frame, said = Frame("identification"), Identification(name := text[1:])
            frame.add("maker", name[:3], f"it may answer after {said.least_reaction * 1000:.0f} ms")
            frame.add("speed", name[3], f"mode {said.mode}, {said.speed} Bd")
            frame.add("name", name[4:], "it also offers HDLC" * name[4:].startswith("\\2"))
        elif piece["request"]:
            (frame := Frame("request of the master, or its echo")).add(
                "address", text[2:-1], "any meter" * (len(text) == 3)
            )
        elif piece["ack"]:
            (frame := Frame("acknowledgement of the master, or its echo")).add(
                "speed", text[2], f"{SPEEDS.get(text[2], '?')} Bd"
            )
            frame.add(
                "mode", text[3], {"0": "readout", "1": "programming", "2": "HDLC"}.get(text[3], "the maker's own")
            )
        else:
            (frame := Frame("command")).add("command", text[1:3], "break" * (text[1] == "B"))
            frame.check_sum(IEC["checksum"], "BCC", piece[0][-1:], bytes([block_check(piece[0][1:-1])]))
        yield frame
    if data[at:].strip():
        yield stray(data[at:], IEC["block"] if STX in data[at:] else None)
