"""A progress bar, for a terminal, a notebook or a log."""

import math
import shutil
import sys
import time
from html import escape
from typing import Any

from tomofuse._library import Record, decode

_WIDTH = 20  # in characters, so that the line fits a terminal of 80


def _notebook() -> Any:
    """IPython's module for display, if this is a notebook's kernel."""
    ipython = sys.modules.get("IPython")
    is_kernel = ipython and hasattr(ipython.get_ipython(), "kernel")
    return sys.modules.get("IPython.display") if is_kernel else None


def _is_terminal() -> bool:
    return bool(sys.stderr and sys.stderr.isatty())


def is_watched() -> bool:
    return bool(_notebook()) or _is_terminal()


class Bar:
    """Each solver gets a line. The first and the last report are always shown."""

    def __init__(self) -> None:
        self._display = _notebook()
        self._interval = 0.1 if self._display or _is_terminal() else 2
        self._output: Any = None
        self._solver: bytes | None = None
        self._shown_at = self._started = self._started_fraction = 0.0
        self._is_open = False

    def show(self, record: Record) -> None:
        now = time.monotonic()
        is_first = record.solver != self._solver or (record.iteration == 0 and record.slab <= 1)
        if record.solver != self._solver:
            self.end()
            self._solver = record.solver
            self._started, self._started_fraction = now, max(record.fraction, 0)
        if not (is_first or record.last or now - self._shown_at > self._interval):
            return
        self._shown_at = now
        fraction = 1.0 if record.last else min(record.fraction, 1)
        draw = self._draw_html if self._display else self._draw_text
        draw(decode(record.title), fraction, f"{_state(record)}, {self._time(record, now)}")

    def end(self) -> None:
        if self._is_open:
            print(file=sys.stderr, flush=True)
        self._is_open, self._output = False, None

    def _time(self, record: Record, now: float) -> str:
        done = record.fraction - self._started_fraction
        if record.last or not done > 0:
            return f"{record.seconds:.2f} s"
        left = round(min((now - self._started) * max(1 - record.fraction, 0) / done, 1e9))
        minutes = f"{left // 3600}:{left // 60 % 60:02}" if left >= 3600 else left // 60
        return f"{minutes}:{left % 60:02} left"

    def _draw_text(self, title: str, fraction: float, state: str) -> None:
        line = f"{title} [{'#' * int(max(fraction, 0) * _WIDTH):.<{_WIDTH}}] {state}"
        self._is_open = _is_terminal()
        if self._is_open:
            # A line that wrapped could not be drawn over.
            line = f"\r{line[: shutil.get_terminal_size().columns - 1]}\033[K"
        print(line, end="" if self._is_open else "\n", file=sys.stderr, flush=True)

    def _draw_html(self, title: str, fraction: float, state: str) -> None:
        value = f' value="{fraction:.3f}"' if fraction >= 0 else ""
        bundle = {
            "text/plain": f"{title}: {state}",
            "text/html": f'<progress{value} style="width: 14em; vertical-align: middle"></progress>'
            f" <b>{escape(title)}</b>: {state}",
        }
        if self._output:
            self._output.update(bundle, raw=True)
        else:
            self._output = self._display.display(bundle, raw=True, display_id=True)


def _state(record: Record) -> str:
    passes = f"{record.passes:.1f} passes"
    if record.slabs:
        return f"slab {record.slab} of {record.slabs}, {passes}"
    if math.isfinite(record.distance):
        return f"{passes}, distance {record.distance:.2g}"
    return (
        f"{passes}, objective {record.objective:.6g}" if math.isfinite(record.objective) else passes
    )
