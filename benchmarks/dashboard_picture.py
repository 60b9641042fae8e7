"""Make docs/dashboard.png from a real run of the demo: `python -m benchmarks.dashboard_picture`."""

from pathlib import Path

from tests.support.pseudo_terminal import PseudoTerminal
from tests.support.screenshot import screenshot

PICTURE = Path(__file__).parents[1] / "docs" / "dashboard.png"


def main() -> None:
    with PseudoTerminal("demo", size=(140, 40)) as terminal:
        terminal.wait_for("flag F0010", "grid image", "DIG", timeout_s=600)
        screenshot(terminal.screen).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")


if __name__ == "__main__":
    main()
