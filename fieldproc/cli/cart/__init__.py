"""The commands that run on the cart, or talk to its daemon."""

from fieldproc.cli.cart import backup, dashboard, demo, keys, log, serve, status, watch
from fieldproc.cli.running import CommandGroup

GROUP = CommandGroup(
    "On the cart",
    [demo.demo, serve.serve, watch.watch, dashboard.dashboard, status.status, log.log, backup.backup],
    {"keys": keys.app},
)
