"""The log of measurements. Each step is written whole as the run goes, so that what there is of it can be read."""

import csv
import io
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import UTC, datetime
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from gridproof.adapters.spelling import printable
from gridproof.core.errors import UsageError
from gridproof.inputs.delimited import guarded
from gridproof.standards.grid.network import Floats, Ints, Network, Phasors, Point, Quantity

Form = Literal["csv", "parquet", "wide", "none"]
FILES = {"csv": "measurements.csv", "parquet": "measurements.parquet", "wide": "measurements-wide.csv"}
COLUMNS = "time", "equipment", "bus", "phase", "type", "magnitude", "angle", "pu", "der_id"
UNASSIGNED = "Unassigned"
_SCALAR = Quantity.POS, Quantity.SOC
_GROUP_ROWS = 500_000


def csv_line(cells: Sequence[object]) -> str:
    """Control characters are spelt out: a bare carriage return would also start a row, with its cell unguarded."""
    shown = (printable(each) if isinstance(each, str) and not each.isprintable() else each for each in cells)
    csv.writer(text := io.StringIO(), lineterminator="\n").writerow(shown)
    return text.getvalue()


class Log:
    """Of the chosen points."""

    def __init__(self, file: IO[bytes], network: Network, chosen: Ints, ids: Sequence[str]) -> None:
        """`ids` has one for each DER-EM."""
        self._file, self._chosen, self._der_ems = file, chosen, network.der_ems
        self._points = [network.points[each] for each in chosen]
        self._ids = [ids[each.der_em] if each.der_em >= 0 else "" for each in self._points]
        self._is_scalar = np.array([each.type in _SCALAR for each in self._points], bool)
        self._bases = np.array([each.base for each in self._points])
        self.begin()

    def begin(self) -> None:
        raise NotImplementedError

    def write(self, time: int, values: Phasors) -> None:
        """`values` are those of all points."""
        raise NotImplementedError

    def end(self) -> None:
        """Writes what is held back."""

    def _polar(self, values: Phasors) -> tuple[Floats, Floats, Floats]:
        """Magnitudes, angles and per-unit values, of one step or of several."""
        values = values[..., self._chosen] + 0  # -0 would have an angle of 180
        magnitudes = np.where(self._is_scalar, values.real, np.abs(values))
        return magnitudes, np.where(self._is_scalar, np.nan, np.angle(values, deg=True)), magnitudes / self._bases


class LongLog(Log):
    def begin(self) -> None:
        self._file.write(csv_line(COLUMNS).encode())
        self._rows, self._has = [], np.stack([np.ones(len(self._bases), bool), ~self._is_scalar, self._bases > 0], 1)
        for point, id, (_, has_angle, has_base) in zip(self._points, self._ids, self._has.tolist(), strict=True):
            names, id = (csv_line([*map(guarded, each), "-"]).replace("%", "%%")[:-3] for each in (point[:4], [id]))
            self._rows.append(f",{names},%.8g,{'%.4f' * has_angle},{'%.6f' * has_base},{id}\n")

    def write(self, time: int, values: Phasors) -> None:
        numbers, rows, has = np.stack(self._polar(values), 1), self._rows, self._has
        if not (is_there := np.isfinite(numbers[:, 0])).all():
            rows, has = [rows[each] for each in np.flatnonzero(is_there)], has & is_there[:, None]
        self._file.write((str(time).join(["", *rows]) % tuple(numbers[has].tolist())).encode("utf-8", "replace"))
        self._file.flush()


class WideLog(Log):
    """As Portland State's controller writes it: a column for each measurement, and a Python literal in each cell."""

    def _facts(self, point: Point, id: str) -> dict[str, str]:
        name = f"{point.equipment}_{point.type}"
        facts = {"measurement_mrid": point.mrid or f"{name}_{point.bus}_{point.phase}"}
        facts |= {"Measurement name": name, "Meas Name": name, "Conducting Equipment Name": point.equipment}
        facts |= {"Bus": point.bus, "Phases": point.phase, "MeasType": str(point.type)}
        return facts | (
            {"Inverter Control mRID": self._der_ems[point.der_em].mrid, "Input Unique ID": id} if id else {}
        )

    def begin(self) -> None:
        self._known, header, seen = list(map(self._facts, self._points, self._ids)), ["Timestamp"], Counter[str]()
        for name in (each["Meas Name"] for each in self._known):
            header.append(guarded(name) + f".{seen[name]}" * bool(seen[name]))
            seen[name] += 1
        self._file.write(csv_line(header).encode("utf-8", "replace"))

    def write(self, time: int, values: Phasors) -> None:
        cells = [datetime.fromtimestamp(time, UTC).strftime("%Y-%m-%d %H:%M:%S")]
        magnitudes, angles, _ = (each.tolist() for each in self._polar(values))
        for facts, magnitude, angle, is_scalar in zip(self._known, magnitudes, angles, self._is_scalar, strict=True):
            whole = int(magnitude) if magnitude.is_integer() else magnitude
            numbers = {"value": whole} if is_scalar else {"angle": angle, "magnitude": magnitude}
            cells.append(repr(numbers | facts) if np.isfinite(magnitude) else "")
        self._file.write(csv_line(cells).encode("utf-8", "replace"))
        self._file.flush()


class ParquetLog(Log):
    """A thread packs each group of rows while the next is being solved."""

    def begin(self) -> None:
        import pyarrow as pa
        from pyarrow import parquet

        self._steps, self._times, self._values = (
            max(_GROUP_ROWS // max(len(self._points), 1), 1),
            list[int](),
            list[Phasors](),
        )
        texts = dict(zip(COLUMNS[1:5], ([str(point[n]) for point in self._points] for n in range(4)), strict=True))
        self._texts = {}
        for name, column in (texts | {"der_id": self._ids}).items():
            coded = pa.array(column, pa.string()).dictionary_encode()
            self._texts[name] = pa.DictionaryArray.from_arrays(
                np.tile(coded.indices.to_numpy(), self._steps), coded.dictionary
            )
        types = {name: each.type for name, each in self._texts.items()} | {
            "time": pa.int64(),
            "magnitude": pa.float64(),
        }
        schema = pa.schema([(name, types.get(name, pa.float32())) for name in COLUMNS], {"gridproof_format": "1"})
        self._writer = parquet.ParquetWriter(
            self._file, schema, use_dictionary=[*self._texts, "time"], write_statistics=["time"]
        )
        self._thread, self._packing = ThreadPoolExecutor(1), list[Future[None]]()

    def _pack(self, times: list[int], values: list[Phasors]) -> None:
        import pyarrow as pa

        numbers = dict(zip(COLUMNS[5:8], (each.ravel() for each in self._polar(np.stack(values))), strict=True))
        columns: dict[str, Any] = {name: each[: len(times) * len(self._points)] for name, each in self._texts.items()}
        columns |= {"time": np.repeat(times, len(self._points))}
        columns |= {
            name: pa.array(each.astype(float if name == "magnitude" else np.float32, copy=False), from_pandas=True)
            for name, each in numbers.items()
        }
        table, is_there = pa.table(columns, self._writer.schema), np.isfinite(numbers["magnitude"])
        self._writer.write_table(table if is_there.all() else table.filter(is_there))

    def _hand_over(self) -> None:
        while self._packing:
            self._packing.pop().result()
        if self._times:
            self._packing.append(self._thread.submit(self._pack, self._times, self._values))
            self._times, self._values = [], []

    def write(self, time: int, values: Phasors) -> None:
        self._times.append(time)
        self._values.append(values)
        if len(self._times) == self._steps:
            self._hand_over()

    def end(self) -> None:
        with self._thread, self._writer:
            self._hand_over()
            self._hand_over()


_LOGS: dict[str, type[Log]] = {"csv": LongLog, "wide": WideLog, "parquet": ParquetLog}


def check_form(form: Form) -> None:
    if form == "parquet" and not find_spec("pyarrow"):
        raise UsageError("Parquet needs pyarrow; install it with: pip install 'gridproof[parquet]'")


@contextmanager
def open_log(path: Path, form: Form, network: Network, chosen: Ints, ids: Sequence[str]) -> Iterator[Log]:
    with path.open("wb") as file:
        log = _LOGS[form](file, network, chosen, ids)
        try:
            yield log
        finally:
            log.end()
