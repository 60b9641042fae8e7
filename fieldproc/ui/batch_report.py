"""The progress bar and the summary of a batch run. Both go to standard error."""

import time
from collections import Counter

from rich.console import Console, Group, RenderableType
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn
from rich.table import Table

from fieldproc.model.events import Result, Verdict
from fieldproc.ui import phrases
from fieldproc.ui.safe_text import literal, printable

_MOST_MATCHES = 8


class BatchReport:
    """Counts what a batch found. The bar is drawn only on a terminal, and leaves no trace."""

    def __init__(self) -> None:
        self.console = Console(stderr=True, highlight=False)
        self.bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TaskProgressColumn(),
            TimeRemainingColumn(),
            console=self.console,
            transient=True,
            redirect_stdout=False,
            refresh_per_second=4,
            disable=not self.console.is_terminal,
        )
        self._task = self.bar.add_task("Starting", total=None)
        self._started = time.monotonic()
        self.shots = self._resumed = 0
        self._decisions, self._problems, self._matches = Counter[str](), Counter[str](), Counter[str]()
        self._nominal = ""
        self._standings, self._contradictions = Counter[str](), Counter[str]()

    def preparing(self, label: str, done: int, total: int) -> None:
        self.bar.update(self._task, description=printable(f"Preparing: {label}"), completed=done, total=total)

    def begin(self) -> None:
        self.bar.reset(self._task, description="Reading")

    def advance(self, done: float, total: float) -> None:
        self.bar.update(
            self._task, description=phrases.counted(self.shots, "shot"), completed=done, total=total
        )

    def add(self, event: Verdict | Result, resumed: bool = False) -> None:
        """Count a shot by its last event."""
        self.shots, self._resumed = self.shots + 1, self._resumed + resumed
        self._nominal = max(self._nominal, phrases.nominal_warning(event), key=len)
        self._problems.update(problem.code for problem in event.problems[:1])
        if event.setup == "contradicted":
            self._contradictions[event.setup_reason] += 1
        if isinstance(event, Result):
            self._standings[event.setup] += 1
            self._decisions[event.decision] += 1
            if event.decision == "dig" and event.match and event.match.toi:
                self._matches[event.match.name] += 1

    def summary(self) -> RenderableType:
        table = Table("", "shots", "", box=None, pad_edge=False)
        table.columns[1].justify = "right"
        details = {"dig": f"nearest items: {_commonest(self._matches)}" if self._matches else ""}
        for decision, word in phrases.DECISIONS.items():
            table.add_row(word, str(self._decisions[decision]), literal(details.get(decision, "")))
        table.add_row("Backgrounds and tests", str(self.shots - self._decisions.total()))
        table.add_row(
            "Of all these, to reshoot", str(self._problems.total()), literal(_commonest(self._problems))
        )
        resumed = f", {self._resumed} of them already in the store" if self._resumed else ""
        lines = [
            f"{phrases.counted(self.shots, 'shot')} in {time.monotonic() - self._started:.1f} s{resumed}."
        ]
        if self._standings:
            lines.append(f"The set-up behind the results: {_commonest(self._standings)}.")
        lines += [phrases.setup_warning(reason) for reason, _ in self._contradictions.most_common(1)]
        if self._nominal:
            lines.append(f"Made with a {self._nominal}: not fit for real dig decisions.")
        return Group(table, *map(literal, lines))


def _commonest(counts: Counter[str]) -> str:
    named = [f"{name} ({number})" for name, number in counts.most_common(_MOST_MATCHES)]
    return ", ".join(named + ["..."] * (len(counts) > _MOST_MATCHES))
