"""The one exception that bad input raises."""


class InputError(ValueError):
    """A message, file or setting can't be used. The text names the cause, for a person to read.

    `code` is the short form that a `reject` message carries.
    """

    def __init__(self, message: str, code: str = "bad_input") -> None:
        super().__init__(message)
        self.code = code
