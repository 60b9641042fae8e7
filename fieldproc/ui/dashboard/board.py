"""Everything the dashboard knows, and what the keys do to it. It draws nothing and opens no socket."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from fieldproc.model.events import Result, Verdict
from fieldproc.qa.known import KnownItem
from fieldproc.qa.outcome import Cart
from fieldproc.qa.survey import Survey
from fieldproc.service.status import Alert
from fieldproc.ui.dashboard.drawing.picture import ImageMethod, Picture

Link = Literal["connecting", "catching up", "starting", "up", "lost"]
View = Literal["operator", "qa"]

# Less than it takes to reach the next flag and shoot it, so a verdict never passes for the next one's.
CURRENT_S = 30.0
# Curves are kept for this many shots of each cart. The survey remembers the outcome of all.
MOST_SHOTS = 1000
# Unless a cart was chosen, another takes the screen once this one has been silent for so long.
_SILENT_S = 600.0


class Step(NamedTuple):
    """How far the daemon has come with compiling its kernels."""

    label: str
    done: int
    total: int


@dataclass(eq=False)
class Seen:
    """One shot.

    made: when the daemon made its verdict, or asked for a reshoot, on the board's clock. None if unknown.
    live: whether the dashboard was there at the time, and did not learn of it by catching up.
    """

    verdict: Verdict
    made: float | None
    live: bool
    result: Result | None = None

    @property
    def latest(self) -> Verdict | Result:
        return self.result or self.verdict

    def age_s(self, now: float) -> float:
        """Infinite if it is unknown."""
        return math.inf if self.made is None else now - self.made


@dataclass
class Board:
    """`revision` rises whenever the panels must be drawn again.

    source: the cart to stay with, by its sender's name; None follows whichever is working.
    cursor: the earlier shot on show; None follows the latest.
    trouble: why the link is down, or what ails the daemon.
    alerts: what the daemon and the adapters want the operator to see.
    mishap: a shot that got no verdict. It stands until a key is pressed or the cart's next verdict comes.
    focus: the object whose curves are on show; None is the best match's.
    """

    address: str
    strip: Sequence[KnownItem] = ()
    source: str | None = None
    view: View = "operator"
    light: bool = False
    badge: str = ""
    helping: bool = False
    showing_flaws: bool = False
    image_method: ImageMethod = "grid"
    link: Link = "connecting"
    queued: int = 0
    compiling: Step | None = None
    trouble: str = ""
    alerts: tuple[Alert, ...] = ()
    mishap: str = ""
    last_event: int = 0
    survey: Survey = field(default_factory=Survey)
    carts: dict[Cart, dict[str, Seen]] = field(default_factory=dict)
    cart: Cart | None = None
    cursor: Seen | None = None
    focus: int | None = None
    picture: Picture | None = None
    revision: int = 0

    @property
    def shots(self) -> list[Seen]:
        """The cart's shots, oldest first."""
        return list(self.carts[self.cart].values()) if self.cart else []

    @property
    def shown(self) -> Seen | None:
        return self.cursor or self.newest

    @property
    def newest(self) -> Seen | None:
        return next(reversed(self.carts[self.cart].values())) if self.cart else None

    @property
    def contradiction(self) -> str | None:
        """Why the cart's set-up is wrong, if it is so now, whichever shot is on show."""
        event = self.newest.latest if self.newest else None
        return event.setup_reason if event and event.setup == "contradicted" else None

    @property
    def own_alerts(self) -> list[Alert]:
        return [alert for alert in self.alerts if self._may_be_mine(alert.source)]

    def take(self, event: Verdict | Result, made: float | None, live: bool = True) -> bool:
        """Record an event. True when it is time to ring the bell, for a reshoot or a set-up found wrong."""
        self.revision += 1
        cart, repeated = Cart(event.source, event.sensor), event.id in self.survey
        was_sound = self.contradiction is None
        self.survey.add(event)
        seen = self.carts.get(cart, {}).get(event.id)
        if seen is None:
            if repeated or isinstance(event, Result):
                return False
            self._begin(cart, Seen(event, made, live))
            if cart == self.cart and live:
                self.mishap = ""
            news = event.action == "remeasure"
        elif isinstance(event, Verdict):
            seen.verdict, seen.result, news = event, None, False
        else:
            news = event.action == "remeasure" and seen.latest.action == "ok"
            seen.result = event
            if news:
                seen.made = made
        alarm = live and cart == self.cart and (news or (was_sound and self.contradiction is not None))
        if alarm:
            self.cursor, self.helping = None, False
        return alarm

    def take_mishap(self, source: str | None, words: str) -> bool:
        """Record that a shot was rejected or never came. True unless it is known to be another cart's."""
        if mine := self._may_be_mine(source):
            self.mishap = words
        return mine

    def take_alerts(self, alerts: tuple[Alert, ...]) -> bool:
        """True when one of this cart's is new."""
        before, self.alerts = set(self.own_alerts), alerts
        return not before.issuperset(self.own_alerts)

    def _may_be_mine(self, source: str | None) -> bool:
        mine = self.cart.source if self.cart else self.source
        return not (source and mine) or source == mine

    def _begin(self, cart: Cart, seen: Seen) -> None:
        if self._gives_way_to(cart, seen):
            self.cart, self.cursor = cart, None
        shots = self.carts.setdefault(cart, {})
        shots[seen.verdict.id] = seen
        if len(shots) > MOST_SHOTS and shots.pop(next(iter(shots))) is self.cursor:
            self.cursor = None
        if cart == self.cart and not self.cursor:
            self.focus = None

    def _gives_way_to(self, cart: Cart, seen: Seen) -> bool:
        """A second cart's verdict must not flash up in front of this one's operator."""
        if cart == self.cart or self.source not in (None, cart.source):
            return False
        if self.cart is None or self.cart.source == cart.source:
            return True
        last = self.newest
        assert last
        if not seen.live:
            return not last.live
        return seen.made is not None and last.age_s(seen.made) > _SILENT_S

    def forget(self) -> None:
        """Start again, because the daemon now has another store."""
        self.survey, self.carts = Survey(), {}
        self.cart = self.cursor = self.focus = self.picture = None
        self.revision += 1

    def press(self, key: str) -> None:
        self.revision, self.mishap = self.revision + 1, ""
        if self.helping or key in ("?", "h"):
            self.helping = not self.helping
            return
        match key:
            case "tab" | "v":
                self.view = "qa" if self.view == "operator" else "operator"
            case "1" | "2":
                self.view = "operator" if key == "1" else "qa"
            case "left" | "up":
                self._step(-1)
            case "right" | "down":
                self._step(1)
            case "home":
                self._step(-MOST_SHOTS)
            case "end" | "escape" | "enter" | " ":
                self._step(MOST_SHOTS)
            case "c" if self.carts:
                carts = sorted(self.carts)
                self.cart = carts[(carts.index(self.cart) + 1) % len(carts) if self.cart else 0]
                self.source, self.cursor, self.focus = self.cart.source, None, None
            case "o" if self.shown and self.shown.result and self.shown.result.targets:
                self.focus = self.focused(self.shown.result) + 1
            case "i":
                self.image_method = "music" if self.image_method == "grid" else "grid"
            case "f":
                self.showing_flaws = not self.showing_flaws
            case "t":
                self.light = not self.light

    def focused(self, result: Result) -> int:
        """The index of the object whose curves are on show."""
        best = (result.match.target if result.match else None) or 0
        return (best if self.focus is None else self.focus) % max(len(result.targets), 1)

    def _step(self, by: int) -> None:
        if shown := self.shown:
            shots = self.shots
            index = max(shots.index(shown) + by, 0)
            self.cursor, self.focus = shots[index] if index < len(shots) - 1 else None, None
